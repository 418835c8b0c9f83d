"""Undoes gzip, zstd, bzip2 and xz as the bytes arrive, a bounded piece at a time.

The standard file objects read ahead, which stalls a live pipe and loses what precedes a cut.
"""

import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

# Reddit's dumps are made with `zstd --long=31`.
_ZSTD_WINDOW_BYTES = 1 << 31
# zstd cannot be told how much to give at once, but this much input is never more than 8 MiB.
_ZSTD_STEP_BYTES = 256
_XZ_MEMORY_BYTES = 1 << 30

Decompress = Callable[[Iterator[bytes], int], Iterator[bytes]]


class Damaged(Exception):
    """The rest of the data cannot be had. Everything before it has been yielded."""


def decompressor_for(start: bytes) -> Decompress | None:
    """For data that begins so, a function from its chunks and a size to plain chunks of about that size."""
    if start.startswith(b"\x1f\x8b"):
        return partial(_streams, "gzip", _gzip)
    if re.match(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", start):
        return partial(_streams, "zstd", _zstd)
    if re.match(rb"BZh[1-9]1AY", start):
        return partial(_streams, "bzip2", _bzip2)
    return partial(_streams, "xz", _xz) if start.startswith(b"\xfd7zX") else None


# Each of these starts one stream. It gives the decompressor, the error that it raises, and a function that
# yields all that a piece of input holds and returns the input that lies beyond the stream's end.
_Stream = tuple[Any, type[Exception], Callable[[bytes, int], Any]]


def _gzip() -> _Stream:
    inflater = zlib.decompressobj(wbits=31)

    def feed(data: bytes, size: int) -> Any:
        while not inflater.eof and (plain := inflater.decompress(data, size)):
            yield plain
            data = inflater.unconsumed_tail
        return inflater.unused_data

    return inflater, zlib.error, feed


def _zstd() -> _Stream:
    import zstandard

    frame = zstandard.ZstdDecompressor(max_window_size=_ZSTD_WINDOW_BYTES).decompressobj()

    def feed(data: bytes, size: int) -> Any:
        for start in range(0, len(data), _ZSTD_STEP_BYTES):
            plain = frame.decompress(data[start : start + _ZSTD_STEP_BYTES])
            yield from (plain[at : at + size] for at in range(0, len(plain), size))
            if frame.eof:
                return frame.unused_data + data[start + _ZSTD_STEP_BYTES :]
        return b""

    return frame, zstandard.ZstdError, feed


def _bzip2() -> _Stream:
    import bz2

    decompressor = bz2.BZ2Decompressor()
    return decompressor, OSError, partial(_feed_buffered, decompressor)


def _xz() -> _Stream:
    import lzma

    decompressor = lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES)
    return decompressor, lzma.LZMAError, partial(_feed_buffered, decompressor)


def _feed_buffered(decompressor: Any, data: bytes, size: int) -> Any:
    while not decompressor.eof and (data or not decompressor.needs_input):
        if plain := decompressor.decompress(data, size):
            yield plain
        data = b""
    return decompressor.unused_data


def _streams(name: str, begin: Callable[[], _Stream], chunks: Iterator[bytes], size: int) -> Iterator[bytes]:
    """Files that were joined hold several streams, perhaps with zeros between them."""
    stream, error, feed = begin()
    try:
        for data in chunks:
            while data := data.lstrip(b"\0") if stream.eof else data:
                if stream.eof:
                    stream, error, feed = begin()
                data = yield from feed(data, size)
    except error:
        raise Damaged(f"The {name} data is damaged, and what follows is lost") from None
    if not stream.eof:
        raise Damaged(f"The {name} data is cut short, and what follows is lost")
