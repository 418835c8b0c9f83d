"""Keeps on disk what may wait for a long time, so that a backlog costs little memory."""

import logging
import os
import tempfile
import weakref
from dataclasses import dataclass

from grox.errors import Unavailable

log = logging.getLogger(__name__)

_SEGMENT_BYTES = 64 * 1024 * 1024


class _Segment:
    """A file without a name. It is gone once nothing refers to it, or when the process ends in any way."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.size = 0
        weakref.finalize(self, self.file.close)


@dataclass(frozen=True, slots=True)
class _OnDisk:
    _segment: _Segment
    _start: int
    _length: int

    def read(self) -> bytes:
        """The bytes that were put."""
        return os.pread(self._segment.file.fileno(), self._length, self._start)


@dataclass(frozen=True, eq=False)
class _InMemory:
    _data: bytes

    def read(self) -> bytes:
        """The bytes that were put."""
        return self._data


# Bytes that a Spill keeps. They are freed by dropping this object.
Held = _OnDisk | _InMemory


class Spill:
    """Appends to temporary files under `TMPDIR`. It makes none until it is used."""

    def __init__(self) -> None:
        self._segments: weakref.WeakSet[_Segment] = weakref.WeakSet()
        self._newest: weakref.ref[_Segment] | None = None
        # The bytes that `hold` has in memory.
        self.overflow = 0

    @property
    def size(self) -> int:
        """The bytes of disk in use."""
        return sum(segment.size for segment in self._segments)

    def hold(self, data: bytes) -> Held:
        """As `put`, but what the disk does not take stays in memory. The caller must bound `overflow`."""
        try:
            return self.put(data)
        except Unavailable as error:
            if not self.overflow:
                log.warning("Keeping waiting posts in memory", extra={"cause": str(error)})
        held = _InMemory(data)
        self.overflow += len(data)
        weakref.finalize(held, self._free, len(data))
        return held

    def _free(self, size: int) -> None:
        self.overflow -= size

    def put(self, data: bytes) -> Held:
        """Raises Unavailable if the disk does not take `data`."""
        try:
            segment = self._newest() if self._newest else None
            if segment is None or segment.size >= _SEGMENT_BYTES:
                segment = _Segment()
                self._segments.add(segment)
                self._newest = weakref.ref(segment)
            written = 0
            while written < len(data):
                written += os.pwrite(segment.file.fileno(), data[written:], segment.size + written)
        except OSError as error:
            raise Unavailable(
                f"Posts that wait for media cannot be kept on disk ({error.strerror}); make room in TMPDIR."
            ) from None
        segment.size += len(data)
        return _OnDisk(segment, segment.size - len(data), len(data))
