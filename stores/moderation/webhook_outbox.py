"""Webhook events that wait to be sent. Any process adds to them, and any process with the address sends them.

Each post has its own line of events, and only the first in a line is ever being sent, so a receiver hears of
one post's changes in order. The events hold no text of a post.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from grox.desk_records import WebhookStatus
from stores.connection import Connection

MAX_WAITING_POSTS = 200_000
MAX_EVENTS_A_POST = 50
# How long events are collected after the last process that sends them has stopped.
WANTED_SECONDS = 7 * 86400

PREFIX = "grox:{webhooks}:"
# due: post id, scored by its next attempt. lines: post id -> its events. attempts: post id -> failures.
_KEYS = tuple(PREFIX + name for name in ("due", "lines", "attempts", "counts"))
DUE_KEY = _KEYS[0]
WANTED_KEY = PREFIX + "wanted"

_ADD = """
local due, lines, counts, lost = KEYS[1], KEYS[2], KEYS[4], 0
if ARGV[1] == '0' and redis.call('EXISTS', KEYS[5]) == 0 then return 0 end
for i = 5, #ARGV, 2 do
  local post, line = ARGV[i], redis.call('HGET', lines, ARGV[i])
  if line or redis.call('ZCARD', due) < tonumber(ARGV[3]) then
    line = (line or '') .. ARGV[i + 1] .. '\\n'
    -- A full line loses its second event: the first may be under way, and the last says how things stand.
    if select(2, string.gsub(line, '\\n', '')) > tonumber(ARGV[4]) then
      line, lost = string.gsub(line, '^([^\\n]*\\n)[^\\n]*\\n', '%1'), lost + 1
    end
    redis.call('HSET', lines, post, line)
    redis.call('ZADD', due, 'NX', ARGV[2], post)
  else
    lost = lost + 1
  end
end
if lost > 0 then redis.call('HINCRBY', counts, 'lost', lost) end
return lost"""
_CLAIM = """
local claimed = {}
for _, post in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, ARGV[3])) do
  local event = string.match(redis.call('HGET', KEYS[2], post) or '', '^[^\\n]+')
  if event then
    redis.call('ZADD', KEYS[1], ARGV[2], post)
    claimed[#claimed + 1] = {post, event, redis.call('HGET', KEYS[3], post) or '0'}
  else
    redis.call('ZREM', KEYS[1], post)
  end
end
return claimed"""
_FINISH = """
local post, event, outcome, at, cause = unpack(ARGV)
local line = redis.call('HGET', KEYS[2], post) or ''
-- Another sender took the event over, and has finished with it.
if string.sub(line, 1, #event + 1) ~= event .. '\\n' then return end
if cause == '' then redis.call('HDEL', KEYS[4], 'error') else redis.call('HSET', KEYS[4], 'error', cause) end
if outcome == 'retry' then
  redis.call('HINCRBY', KEYS[3], post, 1)
else
  redis.call('HINCRBY', KEYS[4], outcome, 1)
  redis.call('HDEL', KEYS[3], post)
  line = string.sub(line, #event + 2)
end
if line == '' then
  redis.call('HDEL', KEYS[2], post)
  redis.call('ZREM', KEYS[1], post)
else
  redis.call('HSET', KEYS[2], post, line)
  redis.call('ZADD', KEYS[1], at, post)
end"""

_log = logging.getLogger(__name__)


class Claim(NamedTuple):
    """An event that one sender holds for a while. `failures` counts its earlier attempts."""

    post_id: str
    body: bytes
    failures: int


class WebhookOutbox:
    """With `configured` false, events are kept only if some other process has asked for them."""

    def __init__(self, connection: Connection, *, configured: bool) -> None:
        self._connection = connection
        self._configured = configured
        self._warned = False

    async def want(self) -> None:
        """Ask every process on this store to collect events, for WANTED_SECONDS."""
        await self._connection.one("SET", WANTED_KEY, 1, "EX", WANTED_SECONDS)

    async def add(self, events: Sequence[tuple[str, bytes]], now: float) -> None:
        """Put each (post id, one line of JSON) at the end of its post's line."""
        if not events:
            return
        limits = (int(self._configured), now, MAX_WAITING_POSTS, MAX_EVENTS_A_POST)
        flat = [part for event in events for part in event]
        lost = await self._connection.one("EVAL", _ADD, 5, *_KEYS, WANTED_KEY, *limits, *flat)
        if lost and not self._warned:
            self._warned = True
            _log.warning("Too many webhooks wait, so some are lost; mend the receiver at GROX_WEBHOOK_URL.")

    async def claim(self, now: float, *, until: float, limit: int) -> list[Claim]:
        """Events that are due. One that is not finished by `until` is due again."""
        found = await self._connection.one("EVAL", _CLAIM, 4, *_KEYS, now, until, limit)
        return [Claim(post.decode(), body, int(failures)) for post, body, failures in found]

    async def delivered(self, claim: Claim, now: float) -> None:
        """The receiver took the event. The post's next one is due at once."""
        await self._finish(claim, "delivered", now, "")

    async def retry(self, claim: Claim, at: float, cause: str) -> None:
        """The attempt failed, and the next is due `at`."""
        await self._finish(claim, "retry", at, cause)

    async def give_up(self, claim: Claim, now: float, cause: str) -> None:
        """Drop the event, and count it as lost."""
        await self._finish(claim, "lost", now, cause)

    async def status(self) -> WebhookStatus:
        """How delivery is going, for the whole store."""
        wanted, waiting, (delivered, lost, error) = await self._connection.run(
            [("EXISTS", WANTED_KEY), ("ZCARD", DUE_KEY), ("HMGET", _KEYS[3], "delivered", "lost", "error")]
        )
        return WebhookStatus(
            enabled=self._configured or bool(wanted),
            waiting=waiting,
            delivered=int(delivered or 0),
            lost=int(lost or 0),
            last_error=error and error.decode(),
        )

    async def _finish(self, claim: Claim, outcome: str, at: float, cause: str) -> None:
        await self._connection.one("EVAL", _FINISH, 4, *_KEYS, claim.post_id, claim.body, outcome, at, cause)
