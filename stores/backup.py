"""A backup of everything stored, as JSON lines that any kind of store can take back.

The first line is `{"grox_backup": 1, "id": …}` and the last `{"end": RECORDS}`. Each line between holds a
key, or a page of a large one. Bytes that are not UTF-8 are written as `{"base64": …}`.
"""

import secrets
import time
from base64 import b64decode, b64encode
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from itertools import chain
from math import isnan
from typing import Annotated, Any, Literal, Self

import orjson
from pydantic import BaseModel, Field, TypeAdapter, ValidationError, model_validator

from grox.backup_files import CUT_SHORT
from grox.desk_wire import Imported
from grox.errors import InputError, describe
from grox.label_record import FORMAT, POST_PREFIX
from stores.connection import Command, Connection
from stores.feed.changes import Changes
from stores.moderation import named_keys, post_index, review_queues, webhook_outbox

VERSION = 1
# While an import is unfinished: the backup's id, and the number of the last record taken.
_IMPORTING = "grox:importing"
# These describe running processes or unfinished jobs, and mean nothing in another store.
_LEFT_OUT = (
    *(_IMPORTING, post_index.COMPLETE_KEY, webhook_outbox.WANTED_KEY, "grox:erasures", "grox:rejudge:"),
    *("grox:feed:changes", f"grox:activity:{FORMAT}:workers"),
)
# A store with only these counts as empty, so that one can sign in to a new server and import there.
_SET_UP = (*_LEFT_OUT, named_keys.KEY, "grox:{audit}:")
# Keys that come in would close a server that had none to the rest of the import, so they wait here.
_WAITING_KEYS = f"{_IMPORTING}:keys"
_SAVED_LAST = (*review_queues.KEYS, webhook_outbox.DUE_KEY)
_KEYS_A_PAGE = 200
_ITEMS_A_PAGE = 500


class _Binary(BaseModel):
    base64: str


class _Start(BaseModel):
    grox_backup: int
    id: str


class _End(BaseModel):
    end: int


class _Record(BaseModel):
    """`n` counts records from 1. `expires` is in milliseconds since 1970; `start` is a list page's place."""

    n: int
    key: Annotated[str, Field(pattern="^grox:")]
    type: Literal["string", "hash", "set", "list", "zset"]
    expires: Annotated[int, Field(ge=0, lt=2**53)] | None = None
    start: Annotated[int, Field(ge=0, lt=2**32)] = 0
    data: Annotated[list[str | _Binary], Field(min_length=1)]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.type in ("hash", "zset") and len(self.data) % 2) or (
            self.type == "string" and self.data[1:]
        ):
            raise ValueError(f"a {self.type} cannot have {len(self.data)} items")
        if self.type == "zset" and any(isnan(float(score)) for score in self.items()[1::2]):
            raise ValueError("a score is no number")
        return self

    def items(self) -> list[bytes]:
        return [i.encode() if isinstance(i, str) else b64decode(i.base64, validate=True) for i in self.data]

    def commands(self) -> Iterator[Command]:
        """Running them twice does no harm."""
        items = self.items()
        if self.type == "list":
            yield ("LTRIM", self.key, 0, self.start - 1) if self.start else ("DEL", self.key)
        if self.type == "zset":
            items[::2], items[1::2] = items[1::2], items[::2]
        verb = {"string": "SET", "hash": "HSET", "set": "SADD", "list": "RPUSH", "zset": "ZADD"}[self.type]
        yield (verb, self.key, *items)
        if self.expires is not None:
            yield ("PEXPIREAT", self.key, self.expires)


_LINE: TypeAdapter[_Record | _Start | _End] = TypeAdapter(
    Annotated[_Record | _Start | _End, Field(union_mode="left_to_right")]
)


async def export(connection: Connection) -> AsyncIterator[bytes]:
    """Whole lines of a backup, some at a time. Each key is saved as it is when its turn comes."""
    yield orjson.dumps({"grox_backup": VERSION, "id": secrets.token_hex(8)}) + b"\n"
    count = 0
    async for keys in _keys(connection):
        dumps = await connection.each("dump_key", (_ITEMS_A_PAGE,), [(key, ()) for key in keys])
        now, lines = int(time.time() * 1000), []
        for key, (kind, left, content) in zip(keys, dumps, strict=True):
            head = {"key": key, "type": kind.decode(), "expires": now + left if left >= 0 else None}
            if content:
                count += 1
                lines.append(_line(count, head, content))
            elif kind != b"none":
                start = 0
                async for page in _pages(connection, key, kind.decode()):
                    count += 1
                    yield b"".join([*lines, _line(count, {**head, "start": start}, page)])
                    start, lines = start + len(page), []
        yield b"".join(lines)
    yield orjson.dumps({"end": count}) + b"\n"


def check(lines: Iterable[bytes]) -> None:
    """Raise InputError unless `lines` are one whole backup."""
    last, ended = None, False
    for line in filter(None, map(_parse, lines)):
        if ended or isinstance(line, _Start) != (last is None):
            raise InputError("This is not one backup made by `grox export`.")
        last, ended = _follow(last or 0, line), isinstance(line, _End)
    if not ended:
        raise InputError(CUT_SHORT)


async def restore(connection: Connection, lines: Sequence[bytes]) -> Imported:
    """Take the next lines of a backup. Its first line needs an empty store, or one that it half filled.

    A part may be sent again. Raises InputError, and stores none of the part, if a line is wrong or missing.
    """
    parsed = list(filter(None, map(_parse, lines)))
    backup, taken = await connection.one("HMGET", _IMPORTING, "id", "taken")
    if not parsed:
        return Imported(records=0, expired=0, done=False)
    if isinstance(first := parsed[0], _Start):
        if backup != first.id.encode():
            await _need_empty(connection)
        backup, last = first.id, 0
    elif backup is None:
        raise InputError("No import is under way; start with the first line of a file from `grox export`.")
    else:
        last = min(int(taken), first.n - 1) if isinstance(first, _Record) else int(taken)
    for at, line in enumerate(parsed):
        if (isinstance(line, _Start) and at) or (isinstance(line, _End) and line is not parsed[-1]):
            raise InputError("This is not one backup made by `grox export`.")
        last = _follow(last, line)

    now, records = time.time() * 1000, [line for line in parsed if isinstance(line, _Record)]
    alive = [record for record in records if record.expires is None or record.expires > now]
    expired, alive = len(records) - len(alive), await _without_deleted(connection, alive)
    for record in alive:
        record.key = _WAITING_KEYS if record.key == named_keys.KEY else record.key
    await connection.run([("HSET", _IMPORTING, "id", backup), ("HSETNX", _IMPORTING, "taken", 0)])
    await connection.run(chain.from_iterable(record.commands() for record in alive))
    await connection.each("note_changes", (), [(r.key, ()) for r in alive if r.key.startswith(POST_PREFIX)])
    if done := isinstance(parsed[-1], _End):
        await _finish(connection)
    else:
        await connection.one("HSET", _IMPORTING, "taken", last)
    return Imported(records=len(records), expired=expired, done=done)


async def _without_deleted(connection: Connection, records: list[_Record]) -> list[_Record]:
    """A post may be deleted while an import is under way or interrupted, and must not come back."""
    posts = [record.key for record in records if record.key.startswith(POST_PREFIX)]
    markers = await connection.run(("HEXISTS", key, "deleted") for key in posts)
    deleted = {key for key, marked in zip(posts, markers, strict=True) if marked}
    return [record for record in records if record.key not in deleted]


async def _keys(connection: Connection) -> AsyncIterator[list[str]]:
    """Posts come first and queues last: a server that runs during an import drops rows without a post."""
    for prefix, but in ((POST_PREFIX, ()), ("grox:", (POST_PREFIX, *_LEFT_OUT, *_SAVED_LAST))):
        cursor = None
        while cursor != "":
            cursor, found = await connection.scan(prefix + "*", cursor or "", _KEYS_A_PAGE)
            yield [key for key in map(bytes.decode, found) if not key.startswith(but)]
    yield list(_SAVED_LAST)


async def _finish(connection: Connection) -> None:
    await Changes(connection).reset()
    keys = await connection.one("HGETALL", _WAITING_KEYS)
    await connection.run(("HSETNX", named_keys.KEY, name, key) for name, key in keys.items())
    # The backup may hold posts that were never indexed.
    await connection.run(("DEL", key) for key in (post_index.COMPLETE_KEY, _WAITING_KEYS, _IMPORTING))


async def _pages(connection: Connection, key: str, kind: str) -> AsyncIterator[list[Any]]:
    if kind == "list":
        start = 0
        while page := await connection.one("LRANGE", key, start, start + _ITEMS_A_PAGE - 1):
            start += len(page)
            yield page
        return
    if kind not in ("hash", "set", "zset"):
        raise InputError(f"The key {key[:100]!r} is a {kind}, which Grox did not write and cannot back up.")
    cursor = None
    while cursor != 0:
        cursor, page = await connection.one(
            f"{kind[0].upper()}SCAN", key, cursor or 0, "COUNT", _ITEMS_A_PAGE
        )
        if kind != "set":
            page = list(chain.from_iterable(page.items() if kind == "hash" else page))
        if page:
            yield page


def _line(number: int, head: dict[str, Any], items: list[bytes | float]) -> bytes:
    return orjson.dumps({"n": number, **head, "data": list(map(_spelled, items))}) + b"\n"


def _spelled(item: bytes | float) -> object:
    try:
        return item.decode() if isinstance(item, bytes) else repr(item)
    except UnicodeDecodeError as error:
        return {"base64": b64encode(error.object).decode()}


def _parse(line: bytes) -> _Record | _Start | _End | None:
    try:
        return _LINE.validate_json(line) if line.strip() else None
    except ValidationError as error:
        cause = describe(error).partition(";")[0].rpartition("Record")[2].lstrip(".:) ]")
        raise InputError(f"This is no backup made by `grox export`, or it is damaged ({cause}).") from None


def _follow(last: int, line: _Record | _Start | _End) -> int:
    """The number of the last record once `line` is read, given that before it."""
    if isinstance(line, _Start):
        if line.grox_backup != VERSION:
            raise InputError(
                f"The backup has format {line.grox_backup}, and this Grox reads {VERSION}; upgrade it."
            )
        return 0
    if (line.n - 1 if isinstance(line, _Record) else line.end) != last:
        raise InputError(f"The backup's lines are missing or out of order after record {last:,}.")
    return last + isinstance(line, _Record)


async def _need_empty(connection: Connection) -> None:
    cursor = None
    while cursor != "":
        cursor, keys = await connection.scan("grox:*", cursor or "")
        if any(not key.decode().startswith(_SET_UP) for key in keys):
            raise InputError("The store is not empty; import into a new GROX_DATA_DIR or an empty Redis.")
