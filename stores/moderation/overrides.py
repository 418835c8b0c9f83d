"""Moderators' decisions. An approval stands in for a post's labels, and a confirmation adds to them."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Literal

import orjson

from grox import label_record
from grox.annotation import Override
from grox.label_record import POST_PREFIX
from stores.connection import Connection
from stores.content.posts import Posts, StoredPost

_INDEX = "grox:overrides"
_PAGE = 500


@dataclass(frozen=True, slots=True)
class Decided:
    """What came of a decision or an undo, with the post's labels. False unless the post is now as was asked.

    `missing`: the post is deleted or was never judged. `edited`: its text is not `if_text`. `stale`: its
    revision is not `if_revision`. `not_yours`: the decision is another's. `nothing`: there was none to undo.
    """

    outcome: Literal["done", "nothing", "missing", "edited", "stale", "not_yours"]
    before: tuple[str, ...]
    after: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.outcome in ("done", "nothing")


class Overrides:
    def __init__(self, connection: Connection, posts: Posts, retention: int) -> None:
        self._connection = connection
        self._posts = posts
        self._retention = retention

    async def set(
        self, post_id: str, override: Override, *, if_text: str | None = None, if_revision: int | None = None
    ) -> Decided:
        """Store a decision. The conditions are checked in the same step, so no edit can slip between."""
        # The index comes first: an entry too many is passed over, while one too few would lose a decision.
        await self._connection.one("ZADD", _INDEX, "NX", override.at.timestamp(), post_id)
        decided = await self._write(
            post_id, override=override.model_dump_json(), text=if_text, revision=if_revision
        )
        if decided:
            await self._connection.one("ZADD", _INDEX, override.at.timestamp(), post_id)
        else:
            await self.prune([post_id])
        return decided

    async def undo(self, post_id: str, *, by: str | None = None, if_revision: int | None = None) -> Decided:
        """Give the post its other labels back.

        With `by`, only that moderator's decision is undone. Another's that it replaced stands again.
        """
        decided = await self._write(post_id, by=by, revision=if_revision)
        await self.prune([post_id])
        return decided

    async def prune(self, ids: Sequence[str]) -> list[str]:
        """Take those among `ids` that have no decision off the list of decisions, and return them."""
        if ended := await self._undecided(ids):
            await self._connection.one("ZREM", _INDEX, *ended)
            # A decision made between those two steps must not be lost from the list.
            for post in await self._posts.get(ended):
                if post and post.override:
                    await self._connection.one("ZADD", _INDEX, post.override.at.timestamp(), post.id)
        return ended

    async def ids(self, *, offset: int, limit: int) -> list[str]:
        """The posts with a standing decision, newest decision first."""
        while True:
            page = await self._connection.one("ZREVRANGE", _INDEX, offset, offset + limit - 1)
            ids = [key.decode() for key in page]
            if not await self.prune(ids):
                return ids

    async def all(self) -> AsyncIterator[StoredPost]:
        """Every post with a standing override, newest decision first."""
        start = 0
        while ids := await self.ids(offset=start, limit=_PAGE):
            start += _PAGE
            for post in await self._posts.get(ids):
                if post and post.override:
                    yield post

    async def _undecided(self, ids: Sequence[str]) -> list[str]:
        standing = await self._connection.run(("HEXISTS", POST_PREFIX + key, "override") for key in ids)
        return [key for key, stands in zip(ids, standing, strict=True) if not stands]

    async def _write(self, post_id: str, **request: str | int | None) -> Decided:
        given = orjson.dumps({name: value for name, value in request.items() if value is not None})
        items = [(POST_PREFIX + post_id, (given,))]
        [(outcome, before, after)] = await self._connection.each("set_override", (self._retention,), items)
        return Decided(
            outcome.decode(), label_record.decode(before).labels, label_record.decode(after).labels
        )
