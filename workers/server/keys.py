"""Who is asking: the two keys, and the signed cookie that stands in for one in a browser."""

import hmac
from collections.abc import Mapping
from hashlib import sha256
from typing import Literal
from urllib.parse import parse_qsl

from grox.errors import ConfigError
from grox.settings import Settings

Access = Literal["write", "read"]

COOKIE = "grox_session"
SESSION_SECONDS = 12 * 3600


class Keys:
    """False when no key is set."""

    def __init__(self, settings: Settings) -> None:
        self._digests: dict[Access, bytes] = {}
        if settings.api_key:
            self._digests["write"] = _digest(settings.api_key.get_secret_value(), "GROX_API_KEY")
        if settings.read_key:
            self._digests["read"] = _digest(settings.read_key.get_secret_value(), "GROX_READ_KEY")
            if self._digests.get("write") in (None, self._digests["read"]):
                raise ConfigError("GROX_READ_KEY limits nothing unless GROX_API_KEY is set to another key.")

    def __bool__(self) -> bool:
        return bool(self._digests)

    def access(self, key: bytes) -> Access | None:
        # Digests have one length, so the time taken does not tell the key's.
        given = sha256(key).digest()
        matches = [access for access, digest in self._digests.items() if hmac.compare_digest(given, digest)]
        return matches[0] if matches else None

    def session(self, access: Access, now: float) -> str:
        """A cookie's value. It does not hold the key, and ends when the key changes."""
        expires = str(int(now) + SESSION_SECONDS)
        return f"{expires}.{self._sign(access, expires)}"

    def session_access(self, cookie: str, now: float) -> Access | None:
        expires, _, signature = cookie.partition(".")
        for access in self._digests:
            if hmac.compare_digest(signature.encode(), self._sign(access, expires).encode()):
                return access if now < int(expires) else None
        return None

    def _sign(self, access: Access, expires: str) -> str:
        return hmac.new(self._digests[access], f"session {expires}".encode(), sha256).hexdigest()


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
