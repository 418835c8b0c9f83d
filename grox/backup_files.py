"""Writing and reading a backup's file, in flat memory. `stores/backup.py` says what is in it."""

import gzip
import io
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from grox.errors import InputError

CUT_SHORT = "The backup is cut short; make or copy it again."
_PART_BYTES = 1024 * 1024
_PART_LINES = 1000
_LONGEST_LINE = 256 * 1024 * 1024
_GZIP_MARK = b"\x1f"


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A file that only its owner can read. It replaces `path` once it is whole, and not before."""
    if path.exists() and not path.is_file():
        # A device or a named pipe must not be replaced.
        with path.open("wb") as stream:
            yield stream
        return
    try:
        handle, name = tempfile.mkstemp(dir=path.resolve().parent, prefix=f".{path.name}.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        with open(handle, "wb") as file:
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", compresslevel=3, fileobj=file) as packed:
                    yield cast(IO[bytes], packed)
            else:
                yield file
            file.flush()
            os.fsync(handle)
        os.replace(name, path.resolve())
    finally:
        Path(name).unlink(missing_ok=True)


def parts(file: IO[bytes]) -> Iterator[list[bytes]]:
    """The lines of a buffered file, plain or gzip, about a megabyte at a time."""
    is_packed = cast(io.BufferedReader, file).peek(1).startswith(_GZIP_MARK)
    lines = gzip.GzipFile(fileobj=file, mode="rb") if is_packed else file
    part: list[bytes] = []
    size = 0
    try:
        while line := lines.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"This is no backup: a line is longer than {_LONGEST_LINE // 2**20} MiB.")
            if part and (size + len(line) > _PART_BYTES or len(part) == _PART_LINES):
                yield part
                part, size = [], 0
            part.append(line)
            size += len(line)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("The backup is damaged or cut short; make or copy it again.") from None
    yield part
