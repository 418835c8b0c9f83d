"""Moderators' decisions. While one stands, its labels are the post's only labels."""

from collections.abc import AsyncIterator

from grox.annotation import Override
from grox.label_record import POST_PREFIX
from stores.connection import Connection
from stores.content.posts import Posts, StoredPost

_INDEX = "grox:overrides"
_PAGE = 500


class Overrides:
    def __init__(self, connection: Connection, posts: Posts, retention: int) -> None:
        self._connection = connection
        self._posts = posts
        self._retention = retention

    async def set(self, post_id: str, override: Override) -> bool:
        """False if the post was never judged, or is deleted."""
        # The index comes first: an entry too many is passed over, while one too few would lose a decision.
        await self._connection.one("ZADD", _INDEX, override.at.timestamp(), post_id)
        if not (stored := await self._write(post_id, override.model_dump_json())):
            await self._connection.one("ZREM", _INDEX, post_id)
        return stored

    async def undo(self, post_id: str) -> bool:
        """Give the post its other labels back. False if it was never judged, or is deleted."""
        undone = await self._write(post_id, "")
        await self._connection.one("ZREM", _INDEX, post_id)
        return undone

    async def ids(self, *, offset: int, limit: int) -> list[str]:
        """Newest decision first. An edit or a deletion may since have ended some of them."""
        ids = await self._connection.one("ZREVRANGE", _INDEX, offset, offset + limit - 1)
        return [key.decode() for key in ids]

    async def all(self) -> AsyncIterator[StoredPost]:
        """Every post with a standing override, newest decision first."""
        start = 0
        while ids := await self.ids(offset=start, limit=_PAGE):
            start += _PAGE
            for post in await self._posts.get(ids):
                if post and post.override:
                    yield post

    async def _write(self, post_id: str, override: str) -> bool:
        items = [(POST_PREFIX + post_id, (override,))]
        return bool((await self._connection.each("set_override", (self._retention,), items))[0])
