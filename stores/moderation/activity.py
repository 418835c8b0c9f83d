"""What the console shows: counts over time, the latest posts, and the fleet."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from grox.label_record import FORMAT
from stores.connection import Command, Connection

BUCKET_SECONDS = 5
_PREFIX = f"grox:activity:{FORMAT}:"
_COUNTS_KEPT_SECONDS = 3600
_LATEST_KEPT = 200
_WORKER_SILENT_SECONDS = 15


class Activity:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def record(self, *, counts: Mapping[str, int], latest: Sequence[str], now: float) -> None:
        """`counts` has keys such as `posts`, `verdict:safe`, `tier:model` and `category:spam`."""
        bucket = f"{_PREFIX}counts:{int(now // BUCKET_SECONDS)}"
        commands: list[Command] = [("HINCRBY", bucket, name, count) for name, count in counts.items()]
        commands.append(("EXPIRE", bucket, _COUNTS_KEPT_SECONDS))
        if latest:
            commands.append(("LPUSH", _PREFIX + "latest", *latest[-_LATEST_KEPT // 4 :]))
            commands.append(("LTRIM", _PREFIX + "latest", 0, _LATEST_KEPT - 1))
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

    async def report_worker(self, name: str, *, lag: int, partitions: int, now: float) -> None:
        report = orjson.dumps({"name": name, "lag": lag, "partitions": partitions, "at": now})
        await self._connection.one("HSET", _PREFIX + "workers", name, report)

    async def workers(self, now: float) -> list[dict[str, Any]]:
        """The last report of each worker that is still reporting."""
        reports = [orjson.loads(r) for r in await self._connection.one("HVALS", _PREFIX + "workers")]
        if gone := [r["name"] for r in reports if now - r["at"] > _WORKER_SILENT_SECONDS]:
            await self._connection.one("HDEL", _PREFIX + "workers", *gone)
        return sorted((r for r in reports if r["name"] not in gone), key=lambda report: report["name"])
