"""Streams the records of JSON Lines, of a JSON array, or of indented objects one after another."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.decoding import TOO_LONG, Decoder
from grox.readers.json_cursor import JsonCursor
from grox.readers.results import Entry, Refused
from grox.readers.source import Source

NOT_AN_OBJECT = "A record is a JSON object, such as " + '{"id": "1", "text": "hello"}'
TOO_DEEP = "The JSON is nested too deeply"

# The standard parser is slower than orjson, but finds where a value ends, and takes NaN and lone surrogates.
_LENIENT = json.JSONDecoder(parse_constant=lambda _name: None)
_ESCAPE = re.compile(r"\\\\|\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)", re.IGNORECASE)
_WRAPPING = re.compile(r"window\.[\w.]+ *=|```\w*$|//.*")


def loads(data: bytes) -> Any:
    """One whole JSON value. Lone surrogates become U+FFFD."""
    if len(data) > MAX_RECORD_BYTES:
        raise InputError(TOO_LONG)
    try:
        value = orjson.loads(data)
        if type(value) is not dict or type(value.get("id")) is not float:
            return value
    except orjson.JSONDecodeError:
        pass
    try:
        return _LENIENT.decode(_mended(data.decode("utf-8-sig")))
    except UnicodeDecodeError:
        raise InputError("The record is not valid UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise InputError(_cause(error)) from None


def _mended(text: str) -> str:
    if "\\ud" not in text and "\\uD" not in text:
        return text
    return _ESCAPE.sub(lambda match: "\\ufffd" if match[1] else match[0], text)


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        cause = "a string is not closed, or holds a raw control character" if "control" in error.msg else None
        return f"Not valid JSON: {cause or error.msg.removesuffix(' starting at').lower()}"
    return TOO_DEEP if isinstance(error, RecursionError) else "A number has too many digits"


class JsonValues(JsonCursor):
    """Yields each top-level object, and each item of a top-level array, with where it starts."""

    def __init__(self, chunks: Iterator[str], decoder: Decoder, source: Source) -> None:
        super().__init__(chunks)
        self._decoder, self._source = decoder, source
        self._item: int | None = None  # How many items of the open array have been read.
        self._array_line = 0
        self._by_line = False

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
            lost = self._recover()
            if not self._source.damage:
                yield Refused(where, f"{error}; the rest of the line is lost" if lost else str(error))
        else:
            yield where, {"text": value} if isinstance(value, str) else value

    def _value(self) -> Any:
        while True:
            try:
                value, end = _LENIENT.raw_decode(self._text, self._at)
                break
            except json.JSONDecodeError as error:
                reached = error.pos - self._at
                if len(self._text) - self._at > MAX_RECORD_BYTES:
                    raise InputError(TOO_LONG) from None
                if not (self._may_go_on(error) and self._more()):
                    # The second byte of a Shift JIS character can be a backslash.
                    fault = self._decoder.fault(self._text[self._at : self._at + reached])
                    raise InputError(fault or _cause(error)) from None
            except (ValueError, RecursionError) as error:
                raise InputError(_cause(error)) from None
        record = self._text[self._at : end]
        if fault := self._decoder.fault(record):
            raise InputError(fault)
        if (mended := _mended(record)) != record:
            value = loads(mended.encode())
        self._advance(end)
        return value

    def _may_go_on(self, error: json.JSONDecodeError) -> bool:
        """Whether the error may only mean that the rest of the value has not arrived."""
        if self._text.find("\n", error.pos) >= 0:
            return False
        if self._by_line and self._text.find("\n", self._at) > self._at + 1:
            return False  # In JSON Lines a broken line must not hold up the next.
        return error.msg.startswith("Unterminated") or error.pos > len(self._text) - 16

    def _recover(self) -> bool:
        """Move past a bad value. True means that other items on its line may have gone with it."""
        if self._rest_of_line().rstrip() == "{":
            # An indented object: the objects inside it must not be taken for posts.
            indent = self._indent
            self._skip_line()
            while self._skip_filler() and (self._indent > indent or self._text[self._at] in '"}'):
                self._skip_line()
        elif self._item is None:
            self._skip_line()
        elif not self._skip_item() and self._line == self._array_line:
            self._item = None
            return True
        return False
