"""The keys that `grox keys` makes, each with a name and a role. Only their digests are stored."""

import re
import secrets
from datetime import UTC, datetime
from hashlib import sha256

from grox.desk_records import KEY_NAME_PATTERN, KeyInfo, NewKey, Role
from grox.errors import InputError
from stores.connection import Connection
from stores.moderation.audit import Act, Audit

MAX_KEYS = 1000
KEY = "grox:keys"
# This field outlasts the last key, so that revoking that one does not open the server to everyone.
_IN_USE = b"in use"
_NAME_PREFIX = "name:"


class StoredKey(KeyInfo):
    """`digest` is the key's SHA-256, in hexadecimal."""

    digest: str


class NamedKeys:
    """Names are compared without regard to case."""

    def __init__(self, connection: Connection, audit: Audit) -> None:
        self._connection = connection
        self._audit = audit

    async def all(self) -> list[StoredKey] | None:
        """By name. None if no key was ever made."""
        fields = await self._connection.one("HGETALL", KEY)
        keys = [
            StoredKey.model_validate_json(value) for name, value in sorted(fields.items()) if name != _IN_USE
        ]
        return keys if fields else None

    async def add(self, name: str, role: Role, *, by: str) -> NewKey:
        """Make a key. Raises InputError if the name is unfit or taken."""
        if not re.fullmatch(KEY_NAME_PATTERN, name):
            raise InputError(
                "A key's name has 1 to 64 letters or digits, and inside it may have spaces and .@'-_"
            )
        if await self._connection.one("HLEN", KEY) > MAX_KEYS:
            raise InputError(f"There are {MAX_KEYS:,} keys, which is the limit; revoke one first.")
        key = NewKey(name=name, role=role, created=datetime.now(UTC), key=f"grox_{secrets.token_urlsafe(32)}")
        stored = StoredKey(
            name=name, role=role, created=key.created, digest=sha256(key.key.encode()).hexdigest()
        )
        _, added = await self._connection.run(
            [("HSET", KEY, _IN_USE, 1), ("HSETNX", KEY, _field(name), stored.model_dump_json())]
        )
        if not added:
            raise InputError(f"{name} already has a key; revoke it first.")
        await self._audit.record(Act("add_key", by, f"For {name}, as {role}"))
        return key

    async def revoke(self, name: str, *, by: str) -> bool:
        """False if no key has that name."""
        if revoked := bool(await self._connection.one("HDEL", KEY, _field(name))):
            await self._audit.record(Act("revoke_key", by, f"Of {name}"))
        return revoked


def _field(name: str) -> str:
    return _NAME_PREFIX + name.casefold()
