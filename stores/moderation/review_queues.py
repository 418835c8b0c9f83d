"""The review queues: sorted sets of post ids, and of campaigns that each stand for many posts."""

import logging
from collections import defaultdict
from collections.abc import AsyncGenerator, Sequence
from typing import NamedTuple, get_args

from grox.desk_records import QueueName
from grox.label_record import FORMAT
from stores.connection import Argument, Command, Connection
from stores.moderation.triage import ALL, DOUBTFUL, HIDDEN, TIME_SPAN, Place

QUEUES: tuple[str, ...] = get_args(QueueName)
MAX_ROWS = 10_000
# For the queue of hidden posts, and for the posts behind one row. A flood must not leave someone hidden with
# nobody to look at it, so this is only a last guard on memory.
MAX_HIDDEN = 1_000_000

_QUEUE = f"grox:activity:{FORMAT}:review:"
KEYS = tuple(_QUEUE + name for name in QUEUES)
_CAMPAIGN = "grox:campaign:"
_OVERFLOW = f"grox:activity:{FORMAT}:overflow"
# Where an earlier release noted the queues that a decided post had left.
_SETTLED = f"grox:activity:{FORMAT}:settled:"
# No UTF-8 text has this byte, so no post's id can pass for a campaign's row.
_CAMPAIGN_MARK = b"\xff"
_CAMPAIGN_QUEUES = (ALL, "spam", HIDDEN)
_PAGE = 1000

_log = logging.getLogger(__name__)


class Row(NamedTuple):
    """A post, or the first post of a campaign of `posts`."""

    post_id: str
    campaign: str | None = None
    posts: int = 1


class Move(NamedTuple):
    """Where a post now waits, if anywhere. `campaign` is the one whose row it may have shared until now."""

    post_id: str
    place: Place | None
    campaign: str


class ReviewQueues:
    """A full queue loses its least harmful rows, which are counted. Hidden posts have a longer queue too."""

    def __init__(self, connection: Connection, retention: int) -> None:
        self._connection = connection
        self._retention = retention
        self._warned: set[str] = set()

    async def move(self, moves: Sequence[Move]) -> None:
        """Put each post in its place, and take it out of every other."""
        added: dict[str, list[Argument]] = defaultdict(list)
        removed: dict[str, list[Argument]] = defaultdict(list)
        for post_id, place, former in moves:
            campaign = place.campaign if place else None
            if former and former != campaign:
                removed[_CAMPAIGN + former].append(post_id)
            if place and campaign:
                added[_CAMPAIGN + campaign] += (place.priority, post_id)
                for name in place.queues.intersection(_CAMPAIGN_QUEUES):
                    added[_QUEUE + name] += (place.priority, _CAMPAIGN_MARK + campaign.encode())
            for name in QUEUES:
                if place and not campaign and name in place.queues:
                    added[_QUEUE + name] += (place.priority, post_id)
                else:
                    removed[_QUEUE + name].append(post_id)
        commands: list[Command] = [("ZREM", key, *ids) for key, ids in removed.items()]
        commands += [("ZADD", key, *members) for key, members in added.items()]
        if self._retention:
            commands += [("EXPIRE", key, self._retention) for key in added if key.startswith(_CAMPAIGN)]
        await self._connection.run(commands)
        await self._trim(list(added))
        await self._drop_empty([key.removeprefix(_CAMPAIGN) for key in removed if key.startswith(_CAMPAIGN)])

    async def rows(self, name: str, *, offset: int, limit: int) -> list[Row]:
        """Gravest first. A post that has expired is still listed, until `move` is told of it."""
        while True:
            members = await self._connection.one("ZREVRANGE", _QUEUE + name, offset, offset + limit - 1)
            campaigns = [member[1:].decode() for member in members if member.startswith(_CAMPAIGN_MARK)]
            firsts = await self._connection.run(("ZREVRANGE", _CAMPAIGN + key, 0, 0) for key in campaigns)
            if all(firsts):
                break
            await self._drop_empty(campaigns)
        sizes = await self._connection.run(("ZCARD", _CAMPAIGN + key) for key in campaigns)
        shared = {
            _CAMPAIGN_MARK + key.encode(): Row(first[0].decode(), key, size)
            for key, first, size in zip(campaigns, firsts, sizes, strict=True)
        }
        return [shared.get(member) or Row(member.decode()) for member in members]

    async def campaign(self, campaign: str, *, offset: int, limit: int) -> list[str]:
        """The posts that share a campaign's row."""
        ids = await self._connection.one("ZREVRANGE", _CAMPAIGN + campaign, offset, offset + limit - 1)
        return [key.decode() for key in ids]

    async def waiting(self) -> AsyncGenerator[list[Row], None]:
        """Pages of every post that waits, with campaigns opened up. A post may come twice."""
        sizes = await self.sizes()
        opened: set[str | None] = {None}
        # Until the queue of all rows overflows, it holds every row of the others.
        for name in QUEUES if await self.overflow() else (ALL,):
            for offset in range(0, sizes[name], _PAGE):
                rows = await self.rows(name, offset=offset, limit=_PAGE)
                yield [row for row in rows if not row.campaign]
                for _, campaign, posts in rows:
                    for start in range(0, 0 if campaign in opened else posts, _PAGE):
                        ids = await self.campaign(str(campaign), offset=start, limit=_PAGE)
                        yield [Row(key, campaign) for key in ids]
                    opened.add(campaign)

    async def sizes(self) -> dict[str, int]:
        """The number of rows in each queue."""
        sizes = await self._connection.run(("ZCARD", _QUEUE + name) for name in QUEUES)
        return dict(zip(QUEUES, sizes, strict=True))

    async def overflow(self) -> int:
        """How many rows the queue of all has lost for being full."""
        return int(await self._connection.one("GET", _OVERFLOW) or 0)

    async def unranked(self) -> dict[str, float]:
        """Some posts that an earlier release queued by their time alone, with that time."""
        page = ("WITHSCORES", "LIMIT", 0, _PAGE // 2)
        replies = await self._connection.run(
            ("ZRANGEBYSCORE", _QUEUE + q, 0, TIME_SPAN, *page) for q in QUEUES
        )
        return {
            key.decode(): float(at) for flat in replies for key, at in zip(flat[::2], flat[1::2], strict=True)
        }

    async def were_doubted(self, ids: Sequence[str]) -> list[bool]:
        """For posts that have no case, whether an earlier release queued them as doubtful."""
        scores = await self._connection.run(("ZSCORE", _QUEUE + DOUBTFUL, key) for key in ids)
        settled = await self._connection.run(("EXISTS", _SETTLED + key) for key in ids)
        return [score is not None or bool(left) for score, left in zip(scores, settled, strict=True)]

    async def _trim(self, keys: Sequence[str]) -> None:
        roomy = {key for key in keys if key == _QUEUE + HIDDEN or key.startswith(_CAMPAIGN)}
        limits = [MAX_HIDDEN if key in roomy else MAX_ROWS for key in keys]
        trims = (("ZREMRANGEBYRANK", key, 0, -most - 1) for key, most in zip(keys, limits, strict=True))
        lost = dict(zip(keys, await self._connection.run(trims), strict=True))
        if count := lost.get(_QUEUE + ALL):
            await self._connection.one("INCRBY", _OVERFLOW, count)
            self._say_once(
                logging.INFO,
                "The review queue is full, so its least harmful rows leave it. Their labels stay, "
                "and hidden posts still wait in the queue `hidden`.",
            )
        if any(lost[key] for key in roomy):
            self._say_once(
                logging.WARNING,
                f"Over {MAX_HIDDEN:,} hidden posts await review, so the least harmful leave the queue; "
                "decide some, or shorten GROX_RETENTION_DAYS.",
            )

    def _say_once(self, level: int, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            _log.log(level, message)

    async def _drop_empty(self, campaigns: Sequence[str]) -> None:
        sizes = await self._connection.run(("ZCARD", _CAMPAIGN + key) for key in campaigns)
        for campaign in (key for key, size in zip(campaigns, sizes, strict=True) if not size):
            row = _CAMPAIGN_MARK + campaign.encode()
            await self._connection.run(("ZREM", _QUEUE + name, row) for name in _CAMPAIGN_QUEUES)
            # A post that joined the campaign between those two steps must not be left without a row.
            if first := await self._connection.one("ZREVRANGE", _CAMPAIGN + campaign, 0, 0, "WITHSCORES"):
                await self._connection.run(
                    ("ZADD", _QUEUE + name, first[1], row) for name in _CAMPAIGN_QUEUES
                )
