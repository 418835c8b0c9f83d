"""What was read in media files, by content hash, for all workers to share.

A result lies in the hash of a post that shows the file, so it is erased and expires with that post. The key
of the content only names the post.
"""

from collections.abc import Sequence

import orjson

from grox.label_record import POST_PREFIX
from stores.connection import Connection
from stores.content.entries import stored_url

_PREFIX = "grox:media:1:"
# A picture spreads within days. After that it is read once more.
_LONGEST_SECONDS = 7 * 86400


class MediaResults:
    """A `key` stands for a file's content and for how it was read."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def get(self, key: str) -> str | None:
        """The result, while a post that it was put with is stored."""
        if (post_id := await self._connection.one("GET", _PREFIX + key)) is None:
            return None
        results = await self._connection.one("HGET", POST_PREFIX + post_id.decode(), "media")
        result: str | None = orjson.loads(results or b"{}").get(key)
        return result

    async def put(self, key: str, result: str, *, post_id: str, url: str) -> bool:
        """False, and nothing is kept, unless the post is stored and shows `url`."""
        arguments = (key, result, stored_url(url))
        [seconds_left] = await self._connection.each("put_media", (), [(POST_PREFIX + post_id, arguments)])
        if seconds_left:
            seconds = _LONGEST_SECONDS if seconds_left < 0 else min(seconds_left, _LONGEST_SECONDS)
            await self._connection.one("SET", _PREFIX + key, post_id, "EX", seconds)
        return bool(seconds_left)

    async def forget(self, post_ids: Sequence[str]) -> None:
        """Remove the keys that name these posts. Call it before they are deleted."""
        fields = await self._connection.run(("HGET", POST_PREFIX + key, "media") for key in post_ids)
        if keys := [key for results in fields if results for key in orjson.loads(results)]:
            await self._connection.run(("DEL", _PREFIX + key) for key in keys)
