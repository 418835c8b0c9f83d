"""Which authors are banned or trusted. A status stands until a moderator changes it."""

from collections.abc import Iterable
from datetime import datetime

from pydantic import BaseModel

from grox.desk_records import Status
from stores.connection import Connection

_KEY = "grox:standing"
# Each value is the status, a space, and the record as JSON.
_SET = """
local before = string.match(redis.call('HGET', KEYS[1], ARGV[1]) or 'normal', '^%S+')
if ARGV[2] ~= '' and ARGV[2] ~= before then return before end
if ARGV[3] == 'normal' then
  redis.call('HDEL', KEYS[1], ARGV[1])
else
  redis.call('HSET', KEYS[1], ARGV[1], ARGV[3] .. ' ' .. ARGV[4])
end
return before"""


class StatusRecord(BaseModel):
    """An author's status, with who set it, when and why."""

    status: Status = "normal"
    by: str | None = None
    reason: str | None = None
    at: datetime | None = None


class Standing:
    """Authors are named by `Author.key`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def of(self, authors: Iterable[str | None]) -> dict[str, Status]:
        """The status of those among `authors` who are banned or trusted."""
        if not (keys := [key for key in set(authors) if key]):
            return {}
        values = await self._connection.one("HMGET", _KEY, *keys)
        return {
            key: "banned" if value.startswith(b"banned") else "trusted"
            for key, value in zip(keys, values, strict=True)
            if value
        }

    async def get(self, author: str) -> StatusRecord:
        """One author's status in full."""
        value = await self._connection.one("HGET", _KEY, author)
        return StatusRecord.model_validate_json(value.partition(b" ")[2]) if value else StatusRecord()

    async def set(self, author: str, record: StatusRecord, *, if_status: Status | None = None) -> str:
        """Returns the status before. Nothing is written if that is not `if_status`."""
        arguments = (author, if_status or "", record.status, record.model_dump_json())
        before: bytes = await self._connection.one("EVAL", _SET, 1, _KEY, *arguments)
        return before.decode()
