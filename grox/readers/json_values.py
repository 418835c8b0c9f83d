"""Streams the records of JSON Lines, of a JSON array, or of indented objects one after another."""

import re
from collections.abc import Iterator

import orjson

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.decoding import Decoder
from grox.readers.json_cursor import TooLong
from grox.readers.json_text import NOT_AN_OBJECT, TOO_DEEP
from grox.readers.json_wrappers import Wrappers, WrapperWalker
from grox.readers.results import Entry, Refused
from grox.readers.source import Source

_WRAPPING = re.compile(r"window\.[\w.]+ *=|```\w*$|//.*")


class JsonValues(WrapperWalker):
    """Yields each top-level object, and each item of a top-level array, with where it starts."""

    def __init__(self, chunks: Iterator[str], decoder: Decoder, source: Source, wrappers: Wrappers) -> None:
        super().__init__(chunks, decoder, wrappers)
        self._source = source
        self._item: int | None = None  # How many items of the open array have been read.
        self._array_line = 0

    def __iter__(self) -> Iterator[Entry | Refused]:
        while self._skip_filler():
            if self._item is None:
                start = self._line
                yield from self._whole_lines()
                if self._line != start:
                    continue
            yield from self._step()
        if self._item is not None and not self._source.damage:
            yield Refused(f"line {self._line}", "The file ends before its JSON array does")

    def _whole_lines(self) -> Iterator[Entry]:
        """The fast way, for as long as each line is one object."""
        text, at, line = self._text, self._at, self._line
        while 0 < (end := text.find("\n", at)) <= at + MAX_RECORD_BYTES // 4:
            try:
                value = orjson.loads(text[at:end])
            except orjson.JSONDecodeError:
                break
            # orjson rounds an integer of more than 64 bits to a float.
            if type(value) is not dict or type(value.get("id")) is float:
                break
            yield f"line {line}", value
            at, line = end + 1, line + 1
        if line != self._line:
            self._at, self._line, self._indent, self._by_line = at, line, 0, True

    def _step(self) -> Iterator[Entry | Refused]:
        char, where = self._text[self._at], f"line {self._line}"
        if self._item is not None:
            if char == "]":
                self._item, self._at = None, self._at + 1
                return
            self._item += 1
            where += f", item {self._item}"
        elif char != "{":
            start = self._rest_of_line()
            if wrapping := _WRAPPING.match(start):
                self._at += wrapping.end()
            elif re.match(r"\[\s*(\{|$|\])" if self._by_line else r'\[\s*([{"\]]|$)|\[.*\{"', start):
                self._item, self._array_line, self._at = 0, self._line, self._at + 1
            else:
                self._skip_line()
                cause = TOO_DEEP if start.startswith("[" * 100) else NOT_AN_OBJECT
                yield Refused(where, self._decoder.fault(start) or cause)
            return
        try:
            value = self._value()
        except InputError as error:
            if char == "{" and (isinstance(error, TooLong) or self._is_broken_export()):
                yield from self._walk_wrapper(where)
                return
            lost = self._recover()
            if not self._source.damage:
                yield Refused(where, f"{error}; the rest of the line is lost" if lost else str(error))
        else:
            yield where, {"text": value} if isinstance(value, str) else value

    def _recover(self) -> bool:
        """Move past a bad value. True means that other items on its line may have gone with it."""
        if self._starts_indented_object():
            self._skip_indented(self._indent)
        elif self._item is None:
            self._skip_line()
        elif not self._skip_item() and self._line == self._array_line:
            self._item = None
            return True
        return False
