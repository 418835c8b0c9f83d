"""The audit log: who decided what, when and why. It holds no post's text."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime
from hashlib import sha1
from typing import NamedTuple

import orjson

from grox.annotation import Category
from grox.desk_wire import Action, AuditEntry
from grox.labels import Verdict
from stores.connection import Connection

MAX_ENTRIES = 1_000_000
# The braces put both keys on one node of a cluster, so one script can keep them in step.
# The log scores each entry by its id. The index has a member `SUBJECT:ID` for an entry's post and author.
_KEYS = ("grox:{audit}:log", "grox:{audit}:index")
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
for i = 3, #ARGV do
  local id = string.format('%.0f', first + i - 3)
  redis.call('ZADD', KEYS[1], id, id .. ' ' .. ARGV[i])
  index(id .. ' ' .. ARGV[i], true)
end
for _ = 1, redis.call('ZCARD', KEYS[1]) - tonumber(ARGV[2]) do
  index(redis.call('ZPOPMIN', KEYS[1])[1], false)
end
"""
_REPLACE = """
for i = 1, #ARGV, 2 do
  if redis.call('ZREMRANGEBYSCORE', KEYS[1], ARGV[i], ARGV[i]) == 1 then
    redis.call('ZADD', KEYS[1], ARGV[i], ARGV[i] .. ' ' .. ARGV[i + 1])
  end
end
"""


class Act(NamedTuple):
    """Something to log. `author` is whom it concerns, and `by` who did it."""

    action: Action
    by: str
    reason: str | None
    post: str | None = None
    author: str | None = None
    verdict: Verdict | None = None
    category: Category | None = None


class Audit:
    """Keeps the newest MAX_ENTRIES entries. An entry's id is its time in microseconds, made unique."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def record(self, *acts: Act) -> None:
        """Append the acts, in order."""
        if acts:
            entries = [orjson.dumps(act._asdict()) for act in acts]
            await self._connection.one(
                "EVAL", _APPEND, 2, *_KEYS, time.time_ns() // 1000, MAX_ENTRIES, *entries
            )

    async def entries(
        self, *, limit: int, before: int | None = None, post: str | None = None, author: str | None = None
    ) -> list[AuditEntry]:
        """Newest first: those with an id below `before`, and about `post` or `author` if one is given."""
        log, index = _KEYS
        if post is None and author is None:
            newest = "+inf" if before is None else f"({before}"
            found = await self._connection.one("ZREVRANGEBYSCORE", log, newest, "-inf", "LIMIT", 0, limit)
            return [_entry(member) for member in found]
        about = f"author:{author}" if post is None else f"post:{post}"
        subject = sha1(about.encode(), usedforsecurity=False).hexdigest()
        newest = f"({subject};" if before is None else f"({subject}:{before:016d}"
        members = await self._connection.one(
            "ZREVRANGEBYLEX", index, newest, f"({subject}:", "LIMIT", 0, limit
        )
        ids = [member.partition(b":")[2] for member in members]
        replies = await self._connection.run(("ZRANGEBYSCORE", log, key, key) for key in ids)
        return [_entry(reply[0]) for reply in replies if reply]

    async def erase_reasons(self, author: str) -> None:
        """Blank the reasons of the entries about an author, since a reason may quote them."""
        before = None
        while page := await self.entries(limit=_PAGE, before=before, author=author):
            before = page[-1].id
            await self._replace([entry for entry in page if entry.reason and entry.action != "erase"])

    async def _replace(self, entries: Sequence[AuditEntry]) -> None:
        arguments: list[int | bytes] = []
        for entry in entries:
            arguments += [entry.id, orjson.dumps(entry.model_dump(exclude={"id", "at"}) | {"reason": None})]
        await self._connection.one("EVAL", _REPLACE, 1, _KEYS[0], *arguments)


def _entry(member: bytes) -> AuditEntry:
    number, _, fields = member.partition(b" ")
    at = datetime.fromtimestamp(int(number) / 1e6, UTC)
    return AuditEntry(id=int(number), at=at, **orjson.loads(fields))
