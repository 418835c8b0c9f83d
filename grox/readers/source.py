"""Turns a file or a pipe into chunks of bytes, each passed on as soon as it arrives."""

import select
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from typing import BinaryIO

from grox.errors import InputError

CHUNK_BYTES = 64 * 1024
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zX": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}


class Source:
    """`chunks` ends early, with `damage` saying why, if the rest of the input cannot be had."""

    def __init__(self, stream: BinaryIO, on_progress: Callable[[int], None] | None) -> None:
        self.damage: str | None = None
        self._stream = stream
        self._on_progress = on_progress
        first, self.chunks = _peek(self._read())
        if first.startswith(_GZIP):
            first, self.chunks = _peek(self._gunzip(self.chunks))
        self.is_workbook = first.startswith(_ZIP)
        for magic, what in _UNREADABLE.items():
            if first.startswith(magic):
                raise InputError(f"The file is {what}: save it as CSV, xlsx or JSON Lines, plain or gzipped")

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

    def _gunzip(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        # The gzip module reads ahead, which stalls a live pipe and loses what precedes a cut.
        inflater = zlib.decompressobj(wbits=31)
        try:
            for data in chunks:
                plain = b""
                while data or plain:
                    if inflater.eof:
                        if not (data := data.lstrip(b"\0")):
                            break
                        inflater = zlib.decompressobj(wbits=31)
                    if plain := inflater.decompress(data, CHUNK_BYTES):
                        yield plain
                    data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        except zlib.error:
            self.damage = "The gzip data is damaged, and what follows is lost"
        else:
            if not inflater.eof:
                self.damage = "The gzip data is cut short, and what follows is lost"


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, enough to tell a signature unless a line ends sooner, and the chunks intact."""
    first = b""
    for chunk in chunks:
        first += chunk
        if len(first) >= 8 or b"\n" in first:
            break
    return first, chain([first], chunks)
