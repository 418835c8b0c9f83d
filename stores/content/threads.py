"""Threads: a reply's ancestors, and each thread's replies in order of their score."""

from collections.abc import Iterable, Sequence

from grox.label_record import POST_PREFIX
from grox.post import PostRef
from stores.connection import Command, Connection
from stores.content.posts import Posts

MAX_RANKED_REPLIES = 10_000
_PREFIX = "grox:replies:"


class Threads:
    def __init__(self, connection: Connection, posts: Posts, retention: int) -> None:
        self._connection = connection
        self._posts = posts
        self._retention = retention

    async def rank(self, replies: Iterable[tuple[str, str, float]]) -> None:
        """Record each (root id, reply id, score). A full thread loses its lowest-ranked replies."""
        by_root: dict[str, list[str | float]] = {}
        for root, reply, score in replies:
            by_root.setdefault(_PREFIX + root, []).extend((score, reply))
        commands: list[Command] = []
        for key, members in by_root.items():
            commands += [("ZADD", key, *members), ("ZREMRANGEBYRANK", key, 0, -MAX_RANKED_REPLIES - 1)]
            if self._retention:
                commands.append(("EXPIRE", key, self._retention))
        await self._connection.run(commands)

    async def forget(self, replies: Iterable[tuple[str, str]]) -> None:
        """Take each (root id, reply id) out of its thread's ranking."""
        await self._connection.run(("ZREM", _PREFIX + root, reply) for root, reply in replies)

    async def ranked(self, root_id: str, *, offset: int = 0, limit: int = 100) -> list[tuple[str, float]]:
        """(reply id, score), best first, without the replies that were deleted or have expired."""
        key = _PREFIX + root_id
        while True:
            flat = await self._connection.one("ZREVRANGE", key, offset, offset + limit - 1, "WITHSCORES")
            page = [
                (member.decode(), float(score)) for member, score in zip(flat[::2], flat[1::2], strict=True)
            ]
            alive = await self._connection.run(("HEXISTS", POST_PREFIX + i, "post") for i, _ in page)
            gone = [reply for (reply, _), exists in zip(page, alive, strict=True) if not exists]
            if not gone:
                return page
            await self._connection.one("ZREM", key, *gone)

    async def ancestors(self, post: PostRef, *, limit: int = 8) -> Sequence[PostRef]:
        """The root and the nearest `limit` stored posts above `post`, root first."""
        found: dict[str, PostRef] = {}
        above: PostRef | None = post
        while above and above.ancestors and len(found) < limit and above.ancestors[-1].id not in found:
            parent = above.ancestors[-1].id
            if above := (await self._posts.contents([parent])).get(parent):
                found[parent] = above
        if post.ancestors and post.ancestors[0].id not in found:
            found |= await self._posts.contents([post.ancestors[0].id])
        return list(found.values())[::-1]
