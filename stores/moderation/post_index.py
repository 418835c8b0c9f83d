"""Finding posts without knowing their ids: the newest ones, and each author's."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple

import orjson

from grox.label_record import POST_PREFIX
from stores.connection import Command, Connection

RECENT_KEY = "grox:recent"
# Set once every post that was stored without an index has been added to it.
COMPLETE_KEY = "grox:indexed"
_BY_AUTHOR = "grox:posts-by:"
# An author's index scores each post by when it expires. One that never does has this added to its arrival.
_NEVER = 10**10
# An entry must not go before its post does, though the clocks of Redis and of a worker may differ.
_MARGIN_SECONDS = 60
_PAGE = 1000


class Swept(NamedTuple):
    """A post met by a walk over the whole store. `lifetime` is in seconds, and 0 means for ever."""

    id: str
    author: str
    lifetime: int
    judged: bool


class PostIndex:
    """An id in an index may belong to a post that has since been deleted, or has expired."""

    def __init__(self, connection: Connection, retention: int, recent_posts: int) -> None:
        self._connection = connection
        self._retention = retention
        self.recent_posts = recent_posts
        self._completing = asyncio.Lock()

    async def add_recent(self, arrivals: Sequence[tuple[float, str]], *, deleted: Sequence[str] = ()) -> None:
        """Note each (time, id) among the newest posts. A post that comes again keeps its first time."""
        commands: list[Command] = []
        if arrivals:
            commands.append(("ZADD", RECENT_KEY, "NX", *[part for arrival in arrivals for part in arrival]))
            commands.append(("ZREMRANGEBYRANK", RECENT_KEY, 0, -self.recent_posts - 1))
        if deleted:
            commands.append(("ZREM", RECENT_KEY, *deleted))
        await self._connection.run(commands)

    async def recent(self) -> AsyncIterator[list[str]]:
        """Pages of the newest posts' ids, newest first."""
        for start in range(0, self.recent_posts, _PAGE):
            last = min(start + _PAGE, self.recent_posts) - 1
            if not (page := await self._connection.one("ZREVRANGE", RECENT_KEY, start, last)):
                return
            yield [key.decode() for key in page]

    async def add(self, posts: Iterable[tuple[str, str, int]], now: float, *, shorten: bool = False) -> None:
        """Index each (author, id, seconds that the post has left, or 0 for ever).

        Without `shorten`, an entry that would last longer stays as it is.
        """
        by_author: dict[str, list[str]] = {}
        for place, (author, post_id, lifetime) in enumerate(posts):
            expires = now + place / 1e6 + (lifetime + _MARGIN_SECONDS if lifetime else _NEVER)
            by_author.setdefault(_BY_AUTHOR + author, []).extend((f"{expires:.6f}", post_id))
        items = [(key, (orjson.dumps(flat),)) for key, flat in by_author.items()]
        await self._connection.each("index_posts", (now, _NEVER, int(shorten)), items)

    async def remove(self, author: str, ids: Sequence[str]) -> None:
        """Take posts out of their author's index."""
        if ids:
            await self._connection.one("ZREM", _BY_AUTHOR + author, *ids)

    async def forget(self, author: str) -> None:
        """Drop from the author's index every id that is no longer a post of theirs."""
        members = [key.decode() for key in await self._connection.one("ZRANGE", _BY_AUTHOR + author, 0, -1)]
        for start in range(0, len(members), _PAGE):
            page = members[start : start + _PAGE]
            await self.remove(author, list(set(page) - set(await self.owned(author, page))))

    async def count(self, author: str) -> int:
        """How many posts the author's index holds."""
        count: int = await self._connection.one("ZCOUNT", _BY_AUTHOR + author, time.time(), "+inf")
        return count

    async def newest_by(self, author: str, *, offset: int, limit: int) -> list[str]:
        """The author's posts, the latest to arrive or to be decided first."""
        key, page = _BY_AUTHOR + author, ("WITHSCORES", "LIMIT", 0, offset + limit)
        lasting, expiring = await self._connection.run(
            [
                ("ZREVRANGEBYSCORE", key, "+inf", _NEVER, *page),
                ("ZREVRANGEBYSCORE", key, f"({_NEVER}", 0, *page),
            ]
        )
        arrivals = [
            (float(score) - lifetime, member.decode())
            for flat, lifetime in ((lasting, _NEVER), (expiring, self._retention + _MARGIN_SECONDS))
            for member, score in zip(flat[::2], flat[1::2], strict=True)
        ]
        return [post_id for _, post_id in sorted(arrivals, reverse=True)[offset : offset + limit]]

    async def all_by(self, author: str) -> AsyncIterator[list[str]]:
        """Pages of all the author's posts, in no order. A post may come twice."""
        cursor = None
        while cursor != 0:
            cursor, page = await self._connection.one(
                "ZSCAN", _BY_AUTHOR + author, cursor or 0, "COUNT", _PAGE
            )
            if ids := await self.owned(author, [member.decode() for member, _ in page]):
                yield ids

    async def owned(self, author: str, ids: Sequence[str]) -> list[str]:
        """Those of `ids` that are stored as the author's.

        An index is no proof of that: a copy inside someone's quote may name any id and any author.
        """
        replies = await self._connection.each(
            "read_authors", (author,), [(POST_PREFIX + key, ()) for key in ids]
        )
        return [key for key, reply in zip(ids, replies, strict=True) if reply]

    async def holds(self, author: str, ids: Sequence[str]) -> list[bool]:
        """For each post, whether the author's index has it."""
        scores = await self._connection.run(("ZSCORE", _BY_AUTHOR + author, key) for key in ids)
        return [score is not None for score in scores]

    async def complete(self) -> None:
        """Index the posts that an earlier release stored. After the first time this costs one command."""
        async with self._completing:
            if not await self._connection.one("EXISTS", COMPLETE_KEY):
                await self.sweep()
                await self._connection.one("SET", COMPLETE_KEY, 1)

    async def sweep(self, author: str | None = None) -> None:
        """Walk the whole store, and index the posts of `author`, or of everyone."""
        async for page in self.walk(author):
            now = time.time()
            await self.add([(post.author, post.id, post.lifetime) for post in page if post.author], now)
            # How long a post has left tells when it came. One that never expires counts as the oldest.
            ages = [(self._retention - p.lifetime if p.lifetime else now, p.id) for p in page if p.judged]
            await self.add_recent([(now - max(age, 0), post_id) for age, post_id in ages])

    async def walk(self, author: str | None = None) -> AsyncIterator[list[Swept]]:
        """Pages of the posts of `author`, or of everyone, found with no index. A post may come twice."""
        cursor = None
        while cursor != "":
            cursor, found = await self._connection.scan(POST_PREFIX + "*", cursor or "")
            keys = [key.decode() for key in found]
            replies = await self._connection.each(
                "read_authors", (author or "",), [(key, ()) for key in keys]
            )
            yield [
                Swept(key.removeprefix(POST_PREFIX), reply[0].decode(), lifetime_of(reply[1]), bool(reply[2]))
                for key, reply in zip(keys, replies, strict=True)
                if reply
            ]


def lifetime_of(ttl: int) -> int:
    """Redis's answer to TTL as seconds to keep something for, where 0 means for ever."""
    return 0 if ttl == -1 else max(ttl, 1)
