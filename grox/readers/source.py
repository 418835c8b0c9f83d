"""Turns a file or a pipe into chunks of bytes, each passed on as soon as it arrives."""

import select
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO

from grox.errors import InputError
from grox.readers.compression import Damaged, decompressor_for
from grox.readers.unreadable import check_binary

CHUNK_BYTES = 64 * 1024
_MOST_COPIED_BYTES = 1 << 30


class Source:
    """`chunks` ends early, with `damage` saying why, if the rest of the input cannot be had."""

    def __init__(self, stream: IO[bytes], on_progress: Callable[[int], None] | None) -> None:
        self.damage: str | None = None
        self._stream = stream
        self._on_progress = on_progress
        self._is_plain_file = _is_at_start(stream)
        # The first bytes, after any compression is undone.
        self.start, self.chunks = _peek(self._read())
        if decompress := decompressor_for(self.start):
            self._is_plain_file = False
            self.start, self.chunks = _peek(self._until_damage(decompress(self.chunks, CHUNK_BYTES)))
        check_binary(self.start)

    @contextmanager
    def as_file(self) -> Iterator[IO[bytes]]:
        """For a format that is read from its end. What is not a file yet is copied to a temporary one."""
        if self._is_plain_file:
            self._stream.seek(0)
            yield self._stream
            return
        with tempfile.TemporaryFile() as file:
            for chunk in self.chunks:
                file.write(chunk)
                if file.tell() > _MOST_COPIED_BYTES:
                    raise InputError(
                        "The input is too large to copy: give it as a file, not compressed again"
                    )
            yield file

    def reached(self, position: int) -> None:
        """Report progress through the file that `as_file` gave."""
        if self._on_progress and self._is_plain_file:
            self._on_progress(position)

    def is_waiting(self) -> bool:
        """True for a live pipe that has nothing more to give just now."""
        try:
            return not select.select([self._stream], [], [], 0.02)[0]
        except (OSError, TypeError, ValueError):
            return False

    def _read(self) -> Iterator[bytes]:
        # On a pipe a buffered `read` would wait until the whole chunk is there.
        read = getattr(self._stream, "read1", self._stream.read)
        consumed = 0
        while True:
            try:
                chunk = read(CHUNK_BYTES)
                if chunk is None:  # The pipe's other user made it non-blocking.
                    select.select([self._stream], [], [])
                    continue
            except OSError as error:
                self.damage = f"The rest cannot be read: {error.strerror or error}"
                return
            if not chunk:
                return
            consumed += len(chunk)
            if self._on_progress:
                self._on_progress(consumed)
            yield chunk

    def _until_damage(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from chunks
        except Damaged as error:
            self.damage = self.damage or str(error)


def _is_at_start(stream: IO[bytes]) -> bool:
    try:
        return stream.seekable() and stream.tell() == 0
    except (OSError, AttributeError):
        return False


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, enough to tell a signature unless a line ends sooner, and the chunks intact."""
    first = b""
    for chunk in chunks:
        first += chunk
        if len(first) >= 8 or b"\n" in first:
            break
    return first, chain([first], chunks)
