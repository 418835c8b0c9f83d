"""The audit log: who decided what, when and why. It holds no post's text."""

import time
from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import UTC, datetime
from hashlib import sha1
from typing import NamedTuple

import orjson

from grox.annotation import Category
from grox.desk_records import Action, AuditEntry
from grox.labels import Verdict
from stores.connection import Command, Connection

MAX_ENTRIES = 1_000_000
# The braces put these keys on one node of a cluster, so one script can keep them in step.
# The log scores each entry by its id. The index has a member `SUBJECT:ID` for an entry's post and author.
_LOG, _INDEX = "grox:{audit}:log", "grox:{audit}:index"
# See journal.py.
BEGUN_KEY = "grox:{audit}:begun"
_PAGE = 500

_APPEND = """
local function index(entry, adding)
  local id, fields = string.match(entry, '^(%d+) (.*)$')
  fields = cjson.decode(fields)
  for _, kind in ipairs({'post', 'author'}) do
    if type(fields[kind]) == 'string' then
      local member = redis.sha1hex(kind .. ':' .. fields[kind]) .. ':' .. id
      if adding then redis.call('ZADD', KEYS[2], 0, member) else redis.call('ZREM', KEYS[2], member) end
    end
  end
end
local newest = tonumber(redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2] or 0)
local first = math.max(tonumber(ARGV[1]), newest + 1)
for i = 3, #ARGV, 2 do
  if ARGV[i] == '' or redis.call('HDEL', KEYS[3], ARGV[i]) == 1 then
    local id = string.format('%.0f', first + (i - 3) / 2)
    redis.call('ZADD', KEYS[1], id, id .. ' ' .. ARGV[i + 1])
    index(id .. ' ' .. ARGV[i + 1], true)
  end
end
for _ = 1, redis.call('ZCARD', KEYS[1]) - tonumber(ARGV[2]) do
  index(redis.call('ZPOPMIN', KEYS[1])[1], false)
end
"""
_REPLACE = """
for i = 1, #ARGV, 2 do
  local old = redis.call('ZRANGEBYSCORE', KEYS[1], ARGV[i], ARGV[i])[1]
  if old and cjson.decode(string.match(old, ' (.*)$')).reason ~= cjson.null then
    redis.call('ZREM', KEYS[1], old)
    redis.call('ZADD', KEYS[1], ARGV[i], ARGV[i] .. ' ' .. ARGV[i + 1])
  end
end
"""


class Act(NamedTuple):
    """Something to log. `author` is whom it concerns, and `by` who did it.

    If the reason has words of the post, `unquoted` is what takes its place when the post is deleted.
    """

    action: Action
    by: str
    reason: str | None
    post: str | None = None
    author: str | None = None
    verdict: Verdict | None = None
    category: Category | None = None
    unquoted: str | None = None


class Audit:
    """Keeps the newest MAX_ENTRIES entries. An entry's id is its time in microseconds, made unique."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def record(self, *acts: Act) -> None:
        """Append the acts, in order."""
        await self._append([("", act) for act in acts])

    async def record_begun(self, acts: Mapping[str, Act]) -> None:
        """Append those acts whose tokens are still in the journal, and take them out of it in one step."""
        await self._append(list(acts.items()))

    async def entries(
        self, *, limit: int, before: int | None = None, post: str | None = None, author: str | None = None
    ) -> list[AuditEntry]:
        """Newest first: those with an id below `before`, and about `post` or `author` if one is given."""
        if post is None and author is None:
            newest = "+inf" if before is None else f"({before}"
            found = await self._connection.one("ZREVRANGEBYSCORE", _LOG, newest, "-inf", "LIMIT", 0, limit)
            page = dict(map(_parsed, found))
        else:
            page = await self._page(f"author:{author}" if post is None else f"post:{post}", before, limit)
        return [
            AuditEntry(id=number, at=datetime.fromtimestamp(number / 1e6, UTC), **act._asdict())
            for number, act in page.items()
        ]

    async def erase_reasons(self, author: str) -> None:
        """Blank the reasons of the entries about an author, since a reason may quote them."""
        async for page in self._pages(f"author:{author}"):
            await self.replace(
                {
                    number: act._replace(reason=None, unquoted=None)
                    for number, act in page.items()
                    if act.reason and act.action != "erase"
                }
            )

    async def quoting(self, posts: Sequence[str]) -> dict[int, Act]:
        """By id, the entries about these posts whose reasons have words of theirs."""
        replies = await self._connection.run(_listing(f"post:{key}", None, 1) for key in posts)
        found: dict[int, Act] = {}
        for post in (key for key, logged in zip(posts, replies, strict=True) if logged):
            async for page in self._pages(f"post:{post}"):
                found |= {number: act for number, act in page.items() if act.unquoted is not None}
        return found

    async def reword(self, author: str, reasons: Mapping[str, str]) -> None:
        """In the entries about the author's status, replace each of these reasons with its value."""
        async for page in self._pages(f"author:{author}"):
            await self.replace(
                {
                    number: act._replace(reason=reasons[act.reason])
                    for number, act in page.items()
                    if act.post is None and act.reason and act.reason in reasons
                }
            )

    async def replace(self, acts: Mapping[int, Act]) -> None:
        """Rewrite entries, by id. One whose reason has been erased stays so."""
        if flat := [part for number, act in acts.items() for part in (number, orjson.dumps(act._asdict()))]:
            await self._connection.one("EVAL", _REPLACE, 1, _LOG, *flat)

    async def _append(self, acts: Sequence[tuple[str, Act]]) -> None:
        if flat := [part for token, act in acts for part in (token, orjson.dumps(act._asdict()))]:
            await self._connection.one(
                "EVAL", _APPEND, 3, _LOG, _INDEX, BEGUN_KEY, time.time_ns() // 1000, MAX_ENTRIES, *flat
            )

    async def _pages(self, about: str) -> AsyncIterator[dict[int, Act]]:
        before = None
        while page := await self._page(about, before, _PAGE):
            before = min(page)
            yield page

    async def _page(self, about: str, before: int | None, limit: int) -> dict[int, Act]:
        members = await self._connection.one(*_listing(about, before, limit))
        ids = [member.partition(b":")[2] for member in members]
        replies = await self._connection.run(("ZRANGEBYSCORE", _LOG, key, key) for key in ids)
        return dict(_parsed(reply[0]) for reply in replies if reply)


def _listing(about: str, before: int | None, limit: int) -> Command:
    subject = sha1(about.encode(), usedforsecurity=False).hexdigest()
    newest = f"({subject};" if before is None else f"({subject}:{before:016d}"
    return "ZREVRANGEBYLEX", _INDEX, newest, f"({subject}:", "LIMIT", 0, limit


def _parsed(member: bytes) -> tuple[int, Act]:
    number, _, fields = member.partition(b" ")
    return int(number), Act(**orjson.loads(fields))
