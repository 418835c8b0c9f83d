"""The blocked images, as PDQ hashes."""

import re
import secrets
from collections.abc import Sequence
from typing import NamedTuple

import orjson

from grox.annotation import CATEGORY_OF
from grox.errors import ConfigError, InputError
from grox.label_record import FORMAT
from stores.connection import Connection

MAX_BLOCKED = 100_000
MAX_NOTE_CHARS = 200
HASH = re.compile(r"[0-9a-f]{64}")

# One Redis hash: a field for each image, and one that changes with every edit.
_KEY = "grox:blocklist"
_REVISION = b"revision"
_PAGE = 2000


class Blocked(NamedTuple):
    """`category` is the name of the score that a match violates, such as `adult`."""

    hash: str
    category: str = "illegal"
    note: str = ""


class Blocklist:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def revision(self) -> bytes | None:
        """While this stays the same, so does the list."""
        revision: bytes | None = await self._connection.one("HGET", _KEY, _REVISION)
        return revision

    async def entries(self) -> list[Blocked]:
        """In no set order. Read by pages, so that a long list holds up neither Redis nor the caller."""
        found: dict[bytes, Blocked] = {}
        cursor = None
        while cursor != 0:
            cursor, page = await self._connection.one("HSCAN", _KEY, cursor or 0, "COUNT", _PAGE)
            found |= {field: _decode(field, value) for field, value in page.items() if field != _REVISION}
        return list(found.values())

    async def add(self, entries: Sequence[Blocked]) -> None:
        """All of them or none. An entry replaces one with the same hash."""
        for entry in entries:
            if not HASH.fullmatch(entry.hash) or entry.category not in CATEGORY_OF:
                raise InputError(f"An entry has 64 hexadecimal digits and one of {', '.join(CATEGORY_OF)}.")
            if len(entry.note) > MAX_NOTE_CHARS:
                raise InputError(f"A note has {len(entry.note)} characters; the limit is {MAX_NOTE_CHARS}.")
        if (total := len({entry.hash for entry in (*await self.entries(), *entries)})) > MAX_BLOCKED:
            raise InputError(f"The blocklist would hold {total:,} hashes; the limit is {MAX_BLOCKED:,}.")
        fields = [part for entry in entries for part in (entry.hash, _encode(entry))]
        await self._connection.one("HSET", _KEY, _REVISION, secrets.token_hex(8), *fields)

    async def remove(self, hashes: Sequence[str]) -> int:
        """How many of them were on the list."""
        if not hashes:
            return 0
        # The revision changes last, so whoever sees the new one reads the new list.
        removed, _ = await self._connection.run(
            [("HDEL", _KEY, *hashes), ("HSET", _KEY, _REVISION, secrets.token_hex(8))]
        )
        return int(removed)


def _encode(entry: Blocked) -> bytes:
    note = entry.note.encode(errors="replace").decode()
    return orjson.dumps({"format": FORMAT, "category": entry.category, "note": note})


def _decode(field: bytes, value: bytes) -> Blocked:
    name = field.decode(errors="replace")
    try:
        record = orjson.loads(value)
        if record["format"] == FORMAT and HASH.fullmatch(name) and record["category"] in CATEGORY_OF:
            return Blocked(name, record["category"], record["note"])
    except (ValueError, KeyError, TypeError):
        pass
    raise ConfigError(f"The blocklist's entry {name[:64]} is damaged or not of format {FORMAT}; remove it.")
