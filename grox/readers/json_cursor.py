"""Moves through a stream of JSON text a value at a time, keeping only what is still ahead.

Streaming parsers such as ijson stop for good at the first bad byte. This one can step over a bad value.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.decoding import TOO_LONG, Decoder
from grox.readers.json_text import LENIENT, cause_of, loads, mended
from grox.readers.source import CHUNK_BYTES

_FILLER = re.compile(r"[\s,;\ufeff\x1e]*")
_HEX_ESCAPE = re.compile(r"\\\\|\\x([01][0-9A-Fa-f])")
_STRUCTURE = re.compile(r'\\[^\n]?|["\n,]|[\[{]+|[\]}]')


class TooLong(InputError):
    """A value is too long to be parsed at once."""


class JsonCursor:
    """The place in the text, and the moves from it. Subclasses decide which to make."""

    def __init__(self, chunks: Iterator[str], decoder: Decoder) -> None:
        self._decoder = decoder
        # Whether the text has shown itself to be JSON Lines.
        self._by_line = False
        self._chunks = chunks
        self._text = ""
        self._at = 0
        self._line = 1
        self._indent = 0

    def _value(self) -> Any:
        """Parse the value ahead and move past it. After an InputError the cursor has not moved."""
        may_grow = True
        while True:
            try:
                value, end = LENIENT.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if self._mend_escapes(error):
                    continue
                reached, may_go_on = error.pos - self._at, self._may_go_on(error)
                if may_go_on and len(self._text) - self._at > MAX_RECORD_BYTES:
                    raise TooLong(TOO_LONG) from None
                if not (may_go_on and self._more()):
                    # The second byte of a Shift JIS character can be a backslash.
                    fault = self._decoder.fault(self._text[self._at : self._at + reached])
                    raise InputError(fault or cause_of(error)) from None
            except (ValueError, RecursionError) as error:
                raise InputError(cause_of(error)) from None
            else:
                # The rest of a number may be in the next chunk.
                if not (may_grow and type(value) in (int, float) and end > len(self._text) - 3):
                    break
                may_grow = self._more()
        record = self._text[self._at : end]
        if fault := self._decoder.fault(record):
            raise TooLong(fault) if fault == TOO_LONG else InputError(fault)
        if (whole := mended(record)) != record:
            value = loads(whole.encode())
        self._advance(end)
        return value

    def _mend_escapes(self, error: json.JSONDecodeError) -> bool:
        """Telegram Desktop writes a control character as \\x01, which JSON lacks. True if it did so here."""
        found = _HEX_ESCAPE.match(self._text, error.pos) if error.msg == "Invalid \\escape" else None
        if not (found and found[1]):
            return False
        rest = _HEX_ESCAPE.sub(
            lambda each: f"\\u00{each[1]}" if each[1] else each[0], self._text[error.pos :]
        )
        self._text = self._text[: error.pos] + rest
        return True

    def _may_go_on(self, error: json.JSONDecodeError) -> bool:
        """Whether the error may only mean that the rest of the value has not arrived."""
        if self._text.find("\n", error.pos) >= 0:
            return False
        if self._by_line and self._text.find("\n", self._at) > self._at + 1:
            return False  # In JSON Lines a broken line must not hold up the next.
        return error.msg.startswith("Unterminated") or error.pos > len(self._text) - 16

    def _starts_indented_object(self) -> bool:
        return self._rest_of_line().rstrip() == "{"

    def _skip_indented(self, indent: int) -> None:
        """Move past the rest of an indented object, so that the objects inside it are not taken for posts."""
        self._skip_line()
        while self._skip_filler() and (self._indent > indent or self._text[self._at] in '"}'):
            self._skip_line()

    def _skip_item(self, *, of_object: bool = False) -> bool:
        """Move to the end of a value by its brackets. False means that the line, or the input, ended first.

        The value of an object's key may take many lines, except in JSON Lines.
        """
        ends = ",]}" if of_object else ",]"
        depth, quoted = 0, False
        while True:
            end = len(self._text)
            for match in _STRUCTURE.finditer(self._text, self._at):
                token = match[0]
                if token == "\\" and match.end() == end:
                    end -= 1  # What it escapes is in the next chunk.
                elif token == "\n" and of_object and not (quoted or self._by_line):
                    self._line += 1
                elif token == "\n" or (token in ends and not quoted and depth <= 0):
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
