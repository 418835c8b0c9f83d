"""What the console shows: counts over time, the latest posts, the review queues and the fleet."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import orjson

from grox.annotation import Category
from grox.label_record import FORMAT
from stores.connection import Command, Connection

BUCKET_SECONDS = 5
# The queue of every post worth a look; the others are named for a category, or "doubtful".
ALL = "all"
QUEUES: tuple[str, ...] = (ALL, *get_args(Category), "doubtful")
_PREFIX = f"grox:activity:{FORMAT}:"
_COUNTS_KEPT_SECONDS = 3600
_LATEST_KEPT = 200
_QUEUE_KEPT = 10_000
_SETTLED_SECONDS = 30 * 86400
_WORKER_SILENT_SECONDS = 15


class Activity:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def record(
        self, *, counts: Mapping[str, int], latest: Sequence[str], review: Mapping[str, list[str]], now: float
    ) -> None:
        """`counts` has keys such as `posts`, `verdict:safe`, `tier:model` and `category:spam`."""
        bucket = f"{_PREFIX}counts:{int(now // BUCKET_SECONDS)}"
        commands: list[Command] = [("HINCRBY", bucket, name, count) for name, count in counts.items()]
        commands.append(("EXPIRE", bucket, _COUNTS_KEPT_SECONDS))
        if latest:
            commands.append(("LPUSH", _PREFIX + "latest", *latest[-_LATEST_KEPT // 4 :]))
            commands.append(("LTRIM", _PREFIX + "latest", 0, _LATEST_KEPT - 1))
        for name, ids in review.items():
            key = _queue(name)
            commands.append(("ZADD", key, "NX", *[part for post_id in ids for part in (now, post_id)]))
            commands.append(("ZREMRANGEBYRANK", key, 0, -_QUEUE_KEPT - 1))
        await self._connection.run(commands)

    async def counts(self, *, seconds: int, now: float) -> list[tuple[int, dict[str, int]]]:
        """(start time, counts) for each bucket of the last `seconds`, oldest first."""
        buckets = range(int((now - seconds) // BUCKET_SECONDS) + 1, int(now // BUCKET_SECONDS) + 1)
        replies = await self._connection.run(("HGETALL", f"{_PREFIX}counts:{b}") for b in buckets)
        return [
            (bucket * BUCKET_SECONDS, {name.decode(): int(count) for name, count in fields.items()})
            for bucket, fields in zip(buckets, replies, strict=True)
        ]

    async def latest(self, limit: int) -> list[str]:
        """Ids, newest first. Under load these are a sample: the end of each batch."""
        ids = await self._connection.one("LRANGE", _PREFIX + "latest", 0, limit - 1)
        return list(dict.fromkeys(key.decode() for key in ids))

    async def review_queue(self, name: str, *, offset: int, limit: int) -> list[str]:
        """Ids, newest first. Some may since have been edited, deleted or decided."""
        ids = await self._connection.one("ZREVRANGE", _queue(name), offset, offset + limit - 1)
        return [key.decode() for key in ids]

    async def queue_sizes(self) -> dict[str, int]:
        sizes = await self._connection.run(("ZCARD", _queue(name)) for name in QUEUES)
        return dict(zip(QUEUES, sizes, strict=True))

    async def dismiss(self, ids: Sequence[str], queues: Sequence[str] = QUEUES) -> None:
        """Take posts out of review for good."""
        if ids:
            await self._connection.run(("ZREM", _queue(name), *ids) for name in queues)

    async def settle(self, post_id: str) -> None:
        """Take a decided post out of review, and remember its places for `reopen`."""
        times = await self._connection.run(("ZSCORE", _queue(name), post_id) for name in QUEUES)
        if places := {name: float(at) for name, at in zip(QUEUES, times, strict=True) if at is not None}:
            await self._connection.one("SET", _settled(post_id), orjson.dumps(places), "EX", _SETTLED_SECONDS)
            await self.dismiss([post_id], list(places))

    async def reopen(self, post_id: str) -> None:
        places = orjson.loads(await self._connection.one("GET", _settled(post_id)) or b"{}")
        commands: list[Command] = [("ZADD", _queue(name), at, post_id) for name, at in places.items()]
        await self._connection.run([*commands, ("DEL", _settled(post_id))])

    async def report_worker(self, name: str, *, lag: int, partitions: int, now: float) -> None:
        report = orjson.dumps({"name": name, "lag": lag, "partitions": partitions, "at": now})
        await self._connection.one("HSET", _PREFIX + "workers", name, report)

    async def workers(self, now: float) -> list[dict[str, Any]]:
        """The last report of each worker that is still reporting."""
        reports = [orjson.loads(r) for r in await self._connection.one("HVALS", _PREFIX + "workers")]
        if gone := [r["name"] for r in reports if now - r["at"] > _WORKER_SILENT_SECONDS]:
            await self._connection.one("HDEL", _PREFIX + "workers", *gone)
        return sorted((r for r in reports if r["name"] not in gone), key=lambda report: report["name"])


def _queue(name: str) -> str:
    return f"{_PREFIX}review:{name}"


def _settled(post_id: str) -> str:
    return f"{_PREFIX}settled:{post_id}"
