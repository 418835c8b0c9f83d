"""Moves through a stream of JSON text without parsing it, keeping only what is still ahead."""

import re
from collections.abc import Iterator

from grox.readers.source import CHUNK_BYTES

_FILLER = re.compile(r"[\s,;\ufeff\x1e]*")
_STRUCTURE = re.compile(r'\\[^\n]?|["\n,]|[\[{]+|[\]}]')


class JsonCursor:
    def __init__(self, chunks: Iterator[str]) -> None:
        self._chunks = chunks
        self._text = ""
        self._at = 0
        self._line = 1
        self._indent = 0

    def _skip_item(self) -> bool:
        """Move to the end of an array's item by its brackets. False means that the line ended first."""
        depth, quoted = 0, False
        while True:
            end = len(self._text)
            for match in _STRUCTURE.finditer(self._text, self._at):
                token = match[0]
                if token == "\\" and match.end() == end:
                    end -= 1  # What it escapes is in the next chunk.
                elif token == "\n" or (token in ",]" and not quoted and depth <= 0):
                    self._at = match.start()
                    return token != "\n"
                elif token == '"':
                    quoted = not quoted
                elif not quoted:
                    depth += len(token) if token[0] in "[{" else -(token in "]}")
            self._at = end
            if not self._more():
                self._at = len(self._text)
                return False

    def _skip_line(self) -> None:
        while (end := self._text.find("\n", self._at)) < 0:
            self._at = len(self._text)
            if not self._more():
                return
        self._at = end

    def _skip_filler(self) -> bool:
        """Move to the next thing that means something. False means that the input has ended."""
        indent = None
        while True:
            filler = _FILLER.match(self._text, self._at)
            assert filler
            _, newline, tail = filler[0].rpartition("\n")
            indent = len(tail) if newline else None if indent is None else indent + len(tail)
            self._advance(filler.end())
            if self._at < len(self._text):
                self._indent = self._indent if indent is None else indent
                return True
            if not self._more():
                return False

    def _rest_of_line(self) -> str:
        """Its first few thousand characters at most."""
        while self._text.find("\n", self._at, self._at + 4096) < 0 and len(self._text) - self._at < 4096:
            if not self._more():
                break
        return self._text[self._at : self._at + 4096].partition("\n")[0]

    def _advance(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _more(self) -> bool:
        parts = [self._text[self._at :]]
        # A long value is parsed again after each call, so the text doubles unless a line ends.
        wanted = len(parts[0]) if len(parts[0]) > CHUNK_BYTES else 0
        for chunk in self._chunks:
            parts.append(chunk)
            wanted -= len(chunk)
            if wanted <= 0 or chunk.endswith("\n"):
                break
        self._text, self._at = "".join(parts), 0
        return len(parts) > 1
