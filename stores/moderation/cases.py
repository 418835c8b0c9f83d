"""A case is what the desk knows of a post beyond its judgement: its reports, and what webhooks said of it.

Only a post that was ever queued, reported, decided or hidden has one. It expires with the post.
"""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import orjson

from grox.desk_records import Report
from stores.connection import Connection

MAX_REPORTS_A_POST = 1000
_PREFIX = "grox:case:"
_BY_REPORTER = "grox:reports-by:"
# Reporters' own lists only serve erasure, which walks every case as well when it is asked for by hand.
_LISTED_A_REPORTER = 10_000


@dataclass(slots=True)
class Case:
    """Times are seconds since 1970, and 0 for what never happened."""

    opened_at: float = 0
    # The engine found no violation, but was in doubt.
    doubtful: bool = False
    campaign: str = ""
    author: str = ""
    decided: bool = False
    # What the last webhook said, or would have said: see `announcements.State`.
    told: str = ""
    # The outside labels that were last seen, and when they or the findings last grew.
    sources: str = ""
    evidence_at: float = 0
    # The rest is written only by `Cases.report`.
    reports: int = 0
    report_at: float = 0
    appeals: int = 0
    appeal_at: float = 0


_FIELDS = tuple(field.name for field in fields(Case))
_SAVED = _FIELDS[: _FIELDS.index("reports")]


class Cases:
    """Each field of a case's hash is JSON. Reports are the fields `by:report:USER` and `by:appeal:USER`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def exist(self, ids: Sequence[str]) -> list[bool]:
        """For each post, whether it has a case."""
        replies = await self._connection.each("has_key", (), [(_PREFIX + key, ()) for key in ids])
        return [bool(reply) for reply in replies]

    async def get(self, ids: Sequence[str]) -> list[Case]:
        """A blank case stands for one that does not exist."""
        replies = await self._connection.run(("HMGET", _PREFIX + key, *_FIELDS) for key in ids)
        return [
            Case(**{name: orjson.loads(value) for name, value in zip(_FIELDS, reply, strict=True) if value})
            for reply in replies
        ]

    async def save(self, cases: Sequence[tuple[str, Case, int]]) -> None:
        """Write each (post id, case, seconds that the post has left, or 0 for ever)."""
        items = []
        for post_id, case, lifetime in cases:
            flat = [part for name in _SAVED for part in (name, orjson.dumps(getattr(case, name)).decode())]
            items.append((_PREFIX + post_id, (orjson.dumps(flat), lifetime)))
        await self._connection.each("write_case", (), items)

    async def delete(self, ids: Sequence[str]) -> None:
        """Erase cases, with the reports in them."""
        await self._connection.run(("DEL", _PREFIX + key) for key in ids)

    async def report(self, post_id: str, report: Report, lifetime: int) -> tuple[bool, int]:
        """Returns whether the report is its reporter's first, and how many the post has."""
        now, listed = report.at.timestamp(), _BY_REPORTER + report.by
        # The list comes first, so that no report is stored which erasure cannot find.
        ttl, *_ = await self._connection.run(
            [
                ("TTL", listed),
                ("ZADD", listed, now, post_id),
                ("ZREMRANGEBYRANK", listed, 0, -_LISTED_A_REPORTER - 1),
            ]
        )
        if not lifetime:
            await self._connection.one("PERSIST", listed)
        elif ttl != -1:
            await self._connection.one("EXPIRE", listed, max(ttl, lifetime))
        kind = "appeal" if report.appeal else "report"
        shared = (MAX_REPORTS_A_POST, kind, report.by, report.model_dump_json(), now, lifetime)
        [(added, total)] = await self._connection.each("add_report", shared, [(_PREFIX + post_id, ())])
        return bool(added), total

    async def reports(self, post_id: str) -> list[Report]:
        """A post's reports and appeals, newest first."""
        return _reports(await self._connection.one("HGETALL", _PREFIX + post_id))

    async def some_reports(self, ids: Sequence[str]) -> list[list[Report]]:
        """For each post, newest first: all its reports if they are few, and otherwise a few of them."""
        replies = await self._connection.run(("HSCAN", _PREFIX + key, 0, "COUNT", 32) for key in ids)
        return [_reports(page) for _, page in replies]

    async def withdraw(self, reporter: str, *, everywhere: bool) -> AsyncIterator[list[str]]:
        """Erase a person's reports and appeals, and yield the posts that their list names.

        With `everywhere`, every case in the store is looked through as well.
        """
        listed = _BY_REPORTER + reporter
        while ids := [key.decode() for key in await self._connection.one("ZRANGE", listed, 0, 499)]:
            await self._connection.each("remove_reports", (reporter,), [(_PREFIX + key, ()) for key in ids])
            yield ids
            await self._connection.one("ZREM", listed, *ids)
        cursor = None
        while everywhere and cursor != "":
            cursor, keys = await self._connection.scan(_PREFIX + "*", cursor or "")
            await self._connection.each("remove_reports", (reporter,), [(key.decode(), ()) for key in keys])


def _reports(case: dict[bytes, Any]) -> list[Report]:
    found = [Report.model_validate_json(value) for name, value in case.items() if name.startswith(b"by:")]
    return sorted(found, key=lambda report: report.at, reverse=True)
