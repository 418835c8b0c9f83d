"""Who is asking: the keys of the settings, the named keys, and the signed cookie that stands in for one."""

import asyncio
import hmac
import secrets
import time
from collections.abc import Mapping
from contextlib import suppress
from hashlib import sha256
from typing import Literal, NamedTuple
from urllib.parse import parse_qsl

from grox.desk_wire import Role
from grox.errors import ConfigError, Unavailable
from grox.settings import Settings
from stores.moderation.named_keys import NamedKeys

Access = Literal["write", "read"]

COOKIE = "grox_session"
SESSION_SECONDS = 12 * 3600
# A request waits no longer than this for the named keys, and then goes by those last read.
_RELOAD_SECONDS = 1.0


class Caller(NamedTuple):
    """The holder of a key. The keys of the settings have no `name`; `digest` is the key's SHA-256."""

    role: Role
    name: str | None = None
    digest: bytes = b""

    @property
    def access(self) -> Access:
        """Whether the caller may store posts and events."""
        return "write" if self.role in ("admin", "platform") else "read"


class Keys:
    """False while no key is set and none was ever made."""

    def __init__(self, settings: Settings) -> None:
        self._fixed: dict[bytes, Caller] = {}
        if settings.api_key:
            digest = _digest(settings.api_key.get_secret_value(), "GROX_API_KEY")
            self._fixed[digest] = Caller("admin", None, digest)
        if settings.read_key:
            digest = _digest(settings.read_key.get_secret_value(), "GROX_READ_KEY")
            if not self._fixed or digest in self._fixed:
                raise ConfigError("GROX_READ_KEY limits nothing unless GROX_API_KEY is set to another key.")
            self._fixed[digest] = Caller("viewer", None, digest)
        # A named key's digest is in the store and its backups, so it must not be enough to sign a cookie.
        self._secret = next(iter(self._fixed), None) or secrets.token_bytes(32)
        self._named: dict[bytes, Caller] | None = None
        self._source: NamedKeys | None = None
        self._loading: asyncio.Task[None] | None = None
        self._loaded_at = 0.0
        self._source_answers = True

    def __bool__(self) -> bool:
        return bool(self._fixed) or self._named is not None

    async def follow(self, source: NamedKeys) -> None:
        """Accept the named keys too. Raises Unavailable if they cannot be read."""
        self._source = source
        await self.load()

    async def load(self) -> None:
        """Read the named keys now. Raises Unavailable if the store does not answer."""
        started = time.monotonic()
        try:
            stored = await self._source.all() if self._source else None
        except Unavailable:
            self._source_answers = False
            raise
        self._source_answers = True
        if started > self._loaded_at:
            self._loaded_at = started
            # A store that was wiped must not open a server that asked for keys.
            if stored is not None or self._named is not None:
                callers = (Caller(key.role, key.name, bytes.fromhex(key.digest)) for key in stored or ())
                self._named = {caller.digest: caller for caller in callers}

    async def refresh(self) -> None:
        """Read the named keys again if that is quick. Callers at the same time share one read."""
        if self._source_answers:
            if self._loading is None or self._loading.done():
                self._loading = asyncio.create_task(self._load_quietly())
            done, _ = await asyncio.wait([self._loading], timeout=_RELOAD_SECONDS)
            self._source_answers &= bool(done)

    def caller(self, key: bytes) -> Caller | None:
        """None for a wrong key. Only digests are compared, so the time taken tells nothing of a key."""
        digest = sha256(key).digest()
        return self._fixed.get(digest) or (self._named or {}).get(digest)

    def access(self, key: bytes) -> Access | None:
        """What the key may do with posts; None for a wrong key."""
        return caller.access if (caller := self.caller(key)) else None

    def session(self, caller: Caller, now: float) -> str:
        """A cookie's value. It does not hold the key, and ends when the key is changed or revoked."""
        expires = str(int(now) + SESSION_SECONDS)
        return f"{expires}.{self._sign(caller, expires)}"

    def session_caller(self, cookie: str, now: float) -> Caller | None:
        """None for a cookie that is forged or has ended."""
        expires, _, signature = cookie.partition(".")
        for caller in (*self._fixed.values(), *(self._named or {}).values()) if signature else ():
            if hmac.compare_digest(signature.encode(), self._sign(caller, expires).encode()):
                return caller if now < int(expires) else None
        return None

    def _sign(self, caller: Caller, expires: str) -> str:
        secret = caller.digest + (self._secret if caller.name else b"")
        return hmac.new(secret, f"session {expires}".encode(), sha256).hexdigest()

    async def _load_quietly(self) -> None:
        with suppress(Unavailable):
            await self.load()


def presented(headers: Mapping[bytes, bytes], query: bytes) -> bytes | None:
    """The key that a request carries, wherever OpenAI's or Google's clients put it."""
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    if scheme.lower() == b"bearer":
        return token.strip()
    if key := headers.get(b"x-api-key") or headers.get(b"x-goog-api-key"):
        return key
    in_query = dict(parse_qsl(query.decode("latin-1"), encoding="latin-1")).get("key")
    return in_query.encode("latin-1") if in_query else None


def _digest(key: str, name: str) -> bytes:
    # A key read from a file often ends in a line break, which no header can carry.
    if not (key := key.strip()):
        raise ConfigError(f"{name} is blank.")
    return sha256(key.encode(errors="surrogateescape")).digest()
