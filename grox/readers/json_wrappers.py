"""Streams the posts out of one JSON object that is too large, or too broken, to parse at once.

Each post is yielded inside a copy of its wrapper that holds no other, such as {"id": 7, "messages": [post]}.
What reads a small export can therefore read a large one.
"""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any, NamedTuple

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.decoding import TOO_LONG, Decoder
from grox.readers.json_cursor import JsonCursor, TooLong
from grox.readers.results import Entry, Fields, Oversized, Refused, brief

_MOST_KEYS = 200
_MOST_DEPTH = 8

Path = tuple[str, ...]
_Wrap = Callable[[Any], Any]


class Wrappers(NamedTuple):
    """How to find the posts in a wrapper."""

    # Where they may be listed. With each path go the keys without which they are misread.
    paths: dict[Path, tuple[str, ...]]
    # Whether an object with these keys is itself a post, and so no wrapper.
    is_post: Callable[[Fields], bool]


class WrapperWalker(JsonCursor):
    """Goes through an object key by key, keeping the small values and streaming the list of posts."""

    def __init__(self, chunks: Iterator[str], decoder: Decoder, wrappers: Wrappers) -> None:
        super().__init__(chunks, decoder)
        self._paths, self._is_post = wrappers
        self._on_the_way = {path[:length] for path in self._paths for length in range(1, len(path))}
        # Of this wrapper: the list that was streamed, the keys before it, and the lists passed over.
        self._streamed: Path | None = None
        self._keys_before: set[str] = set()
        self._passed_over: list[Path] = []

    def _is_broken_export(self) -> bool:
        """Whether the bad object ahead has a list of posts, of which those before the fault can be saved."""
        start = self._text[self._at : self._at + MAX_RECORD_BYTES]
        if self._by_line or not (self._starts_indented_object() or "\n" not in start.rstrip()):
            return False
        return any(f'"{path[-1]}":{gap}[' in start for path in self._paths for gap in ("", " "))

    def _walk_wrapper(self, where: str) -> Iterator[Entry | Refused]:
        line, indent = self._line, self._indent
        self._streamed, self._keys_before, self._passed_over = None, set(), []
        try:
            kept = yield from self._walk_object((), lambda value: value)
        except InputError as error:
            if self._streamed:
                yield Refused(f"line {self._line}", f"{error}; any posts after this in the object are lost")
            else:
                yield Refused(where, str(error))
            # In JSON Lines the cursor may be at the next record already.
            if self._line == line or self._indent > indent or self._text[self._at : self._at + 1] != "{":
                self._skip_indented(indent)
            return
        lists = [brief(".".join(path)) for path in self._passed_over]
        if self._streamed is None:
            advice = f": if the list {lists[0]} holds the posts, name it with --records" if lists else ""
            yield Oversized(where, TOO_LONG + advice, remains=kept)
            return
        for name in lists:
            yield Refused(where, f"The list {name} was not read: if it holds posts, name it with --records")
        if self._is_post(kept):
            yield Oversized(where, TOO_LONG, remains=kept)
        for key in self._paths[self._streamed]:
            if key in kept and key not in self._keys_before:
                yield Refused(where, f"The posts were read without {key!r}, which follows them: put it first")

    def _next_char(self) -> str:
        if not self._skip_filler():
            raise InputError("The file ends before its JSON object does")
        return self._text[self._at]

    def _walk_object(self, path: Path, wrap: _Wrap) -> Generator[Entry | Refused, None, Fields]:
        """Returns the keys that it kept."""
        self._at += 1
        kept: Fields = {}
        kept_chars, is_wrapper = 0, True
        while (char := self._next_char()) != "}":
            key = self._value() if char == '"' else None
            if key is None or self._next_char() != ":":
                raise InputError("Not valid JSON: expecting a name in double quotes, and a colon")
            self._at += 1
            if not path and self._streamed is None:
                self._keys_before.add(key if len(self._keys_before) < _MOST_KEYS else "")
            value = yield from self._walk_value((*path, key), partial(_wrapped, wrap, kept, key), is_wrapper)
            size = len(key) + len(repr(value))
            if len(kept) < _MOST_KEYS and kept_chars + size < MAX_RECORD_BYTES:
                kept[key] = value
                kept_chars += size
                is_wrapper = bool(path) or not self._is_post(kept)
        self._at += 1
        return kept

    def _walk_value(self, path: Path, wrap: _Wrap, is_wrapper: bool) -> Generator[Entry | Refused, None, Any]:
        """Returns the value, or a stand-in for it if it was streamed or is too long."""
        char = self._next_char()
        is_listed = char == "[" and path in self._paths and is_wrapper
        # Two lists of one wrapper may use the same ids, unless they are as alike as chats and left_chats.
        is_first = self._streamed in (None, path) or (
            len(path) > 1 and path[1:] == (self._streamed or ())[1:]
        )
        if (is_listed and is_first) or (char == "[" and path in self._on_the_way and is_wrapper):
            yield from self._walk_list(path, wrap)
            return []
        if char == "{" and path in self._on_the_way and is_wrapper:
            return (yield from self._walk_object(path, wrap))
        try:
            value = self._value()
        except TooLong:
            if char == "{" and len(path) < _MOST_DEPTH and is_wrapper:
                return (yield from self._walk_object(path, wrap))
            if not self._skip_item(of_object=True):
                raise
            if char == "[" and is_wrapper and len(self._passed_over) < _MOST_DEPTH:
                self._passed_over.append(path)
            return {"[": [], "{": {}}.get(char, "…")
        if is_listed and value:
            self._passed_over = [*self._passed_over[:_MOST_DEPTH], path]
            return []
        return value

    def _walk_list(self, path: Path, wrap: _Wrap) -> Iterator[Entry | Refused]:
        self._at += 1
        number = 0
        while (char := self._next_char()) != "]":
            number += 1
            where = f"line {self._line}, item {number}"
            if path not in self._paths:
                if char == "{":
                    yield from self._walk_object(path, lambda value: wrap([value]))
                else:
                    self._value()
                continue
            if self._streamed is None:
                self._streamed = path
            try:
                value = self._value()
            except InputError as error:
                yield Refused(where, str(error))
                if self._starts_indented_object():
                    self._skip_indented(self._indent)
                else:
                    self._skip_item()
            else:
                yield where, wrap([value])
        self._at += 1


def _wrapped(wrap: _Wrap, kept: Fields, key: str, value: Any) -> Any:
    return wrap({**kept, key: value})
