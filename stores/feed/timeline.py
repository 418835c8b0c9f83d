"""The posts that a feed may show, in time order, and reading them with what Grox found."""

from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

import orjson

from grox import label_record
from grox.label_record import POST_PREFIX, LabelRecord
from stores.connection import Argument, Connection
from stores.feed import keys


class FeedPost(NamedTuple):
    """What the feed knows of a post. It holds no text."""

    id: str
    # The earlier of the post's own time and its arrival. None for a post that is not on the timeline.
    created: float | None
    author: str | None = None
    embedding: bytes = b""
    record: LabelRecord = label_record.UNSCORED
    # The first post of the thread, if this is a reply.
    root: str | None = None
    quoted: str | None = None
    reposted: str | None = None
    followers: int = 0
    banger: float | None = None
    topics: tuple[str, ...] = ()
    language: str | None = None


class Timeline:
    """Reads only. `FeedStore` adds and removes posts."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def ids(self, since: float, before: float) -> AsyncIterator[list[str]]:
        """The posts of a period, oldest first, some at a time. One may come twice."""
        low, step = repr(since), keys.KEYS_A_CALL
        while page := await self._members("ZRANGEBYSCORE", low, f"({before!r}", "LIMIT", 0, step):
            yield page
            if len(page) < step:
                return
            # The page may end among posts of one instant, so all of those are read before going past it.
            if times := [at for at in await self.times(page) if at is not None and at < before]:
                tied = await self._members("ZRANGEBYSCORE", max(times), max(times))
                rest = [post_id for post_id in tied if post_id not in page]
                for start in range(0, len(rest), step):
                    yield rest[start : start + step]
                low = f"({max(times)!r}"

    async def times(self, ids: Sequence[str]) -> list[float | None]:
        """When each post counts as posted; None for one that is not on the timeline."""
        scores = await self._connection.one("ZMSCORE", keys.TIMELINE, *ids) if ids else []
        return [None if score is None else float(score) for score in scores]

    async def newest(self) -> float | None:
        """The time of the newest post."""
        return (await self.times(await self._members("ZRANGE", -1, -1)) or [None])[0]

    async def sample(self) -> list[str]:
        """A few hundred posts, drawn at random."""
        return await self._members("ZRANDMEMBER", keys.KEYS_A_CALL)

    async def posts(self, ids: Sequence[str]) -> list[FeedPost | None]:
        """Each post as it is stored now; None for one that is deleted, expired or unknown."""
        fields = ("post", "judgement", "embedding", label_record.LABELS_FIELD)
        replies = await keys.read_each(self._connection, (POST_PREFIX + i for i in ids), "HMGET", *fields)
        rows = zip(ids, await self.times(ids), replies, strict=True)
        return [
            _feed_post(post_id, created, *reply) if reply[0] else None for post_id, created, reply in rows
        ]

    async def texts(self, ids: Sequence[str]) -> dict[str, str]:
        """All the words that each stored post shows or says: text, title, link cards, alt text and media."""
        wanted = (POST_PREFIX + post_id for post_id in ids)
        replies = await keys.read_each(self._connection, wanted, "HMGET", "post", "judgement")
        return {i: _words(*reply) for i, reply in zip(ids, replies, strict=True) if reply[0]}

    async def _members(self, command: str, *arguments: Argument) -> list[str]:
        return [member.decode() for member in await self._connection.one(command, keys.TIMELINE, *arguments)]


def _feed_post(post_id: str, created: float | None, *fields: Any) -> FeedPost:
    # The stored JSON was validated when it was written, and a server reads up to millions of them at start.
    post, judgement = orjson.loads(fields[0]), orjson.loads(fields[1] or b"{}")
    author, ancestors, banger = post.get("author") or {}, post.get("ancestors"), judgement.get("banger")
    return FeedPost(
        id=post_id,
        created=created,
        author=author.get("id") or author.get("handle") or None,
        embedding=fields[2] or b"",
        record=label_record.decode(fields[3]),
        root=ancestors[0]["id"] if ancestors else None,
        quoted=post.get("quoted_id"),
        reposted=post.get("repost_of"),
        followers=author.get("followers") or 0,
        banger=banger["score"] if banger else None,
        topics=tuple(topic["name"] for topic in judgement.get("topics", ())),
        language=judgement.get("language") or post.get("lang"),
    )


def _words(stored_post: bytes, stored_judgement: bytes | None) -> str:
    post, judgement = orjson.loads(stored_post), orjson.loads(stored_judgement or b"{}")
    parts = [post.get("title"), post.get("text"), judgement.get("transcript"), judgement.get("image_text")]
    parts += [link.get(name) for link in post.get("links", ()) for name in ("title", "description")]
    parts += [item.get("alt") for item in post.get("media", ())]
    return "\n".join(filter(None, parts))
