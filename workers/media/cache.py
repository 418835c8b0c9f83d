"""An engine's recent results by content hash, so that a file that spreads fast is looked up only once."""

import asyncio
from collections import OrderedDict
from collections.abc import Awaitable, Callable

from classifiers.media.results import Content

_MOST_BYTES = 64 * 1024 * 1024
_OVERHEAD = 1024
# This cache does not hear of deletions, so it keeps nothing for long.
_SECONDS = 60


class ContentCache:
    """Holds at most `most_bytes`, and each result for at most `seconds`."""

    def __init__(self, most_bytes: int = _MOST_BYTES, seconds: float = _SECONDS) -> None:
        self._seconds = seconds
        self._room = most_bytes
        self._kept: OrderedDict[bytes, Content] = OrderedDict()
        self._reading: dict[bytes, asyncio.Future[Content]] = {}

    async def get(self, digest: bytes, read: Callable[[], Awaitable[Content]]) -> Content:
        """Callers that come while the content is being read share that result. Only a final one is kept."""
        if digest in self._kept:
            self._kept.move_to_end(digest)
            return self._kept[digest]
        if reading := self._reading.get(digest):
            await asyncio.wait([reading])
            return await self.get(digest, read) if reading.cancelled() else reading.result()
        self._reading[digest] = reading = asyncio.get_running_loop().create_future()
        try:
            reading.set_result(content := await read())
        finally:
            reading.cancel()
            del self._reading[digest]
        if content.seen.final and content.heard.final:
            self._kept[digest] = content
            self._room -= _size(content)
            while self._room < 0:
                self._forget(next(iter(self._kept)))
            asyncio.get_running_loop().call_later(self._seconds, self._forget, digest)
        return content

    def _forget(self, digest: bytes) -> None:
        if content := self._kept.pop(digest, None):
            self._room += _size(content)


def _size(content: Content) -> int:
    seen, heard = content.seen, content.heard
    parts = (seen.text, seen.hashes, *seen.links, *seen.pictures, heard.text, heard.translation or "")
    return _OVERHEAD + sum(map(len, parts))
