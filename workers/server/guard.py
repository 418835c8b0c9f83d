"""What stands before every route: who may ask, from where and how much. Pure ASGI, for its speed."""

import asyncio
import re
import time
import zlib
from collections.abc import Mapping
from ipaddress import ip_address

from starlette.requests import cookie_parser
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from grox.wire import MAX_BODY_BYTES
from workers.server.compat.multipart import enclosed_key
from workers.server.keys import COOKIE, Caller, Keys, presented
from workers.server.pages import POLICY, sign_in_page
from workers.server.refusals import Refusal
from workers.server.roles import may

HEALTH = frozenset({"/healthz", "/readyz"})
PAGES = frozenset({"/", "/docs"})
# Google's clients fetch this before they have been given a key. It describes the API, and holds no data.
_DISCOVERY = "/$discovery/rest"
# Google's clients put the key inside each part of a batch, and none on the batch itself.
_BATCH = "/batch"
_KEY_NEEDED = "An API key is needed: send `Authorization: Bearer KEY`."
_BODY_SECONDS = 60
_BYTES_HELD = 8 * MAX_BODY_BYTES
_SMALL_BODY = 128 * 1024
_HOST = re.compile(rb"(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]+))(?::\d{1,5})?")
_HEADERS = [
    (b"content-security-policy", POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class RequestGuard:
    """`host` is the name that the server was told to bind."""

    def __init__(self, app: ASGIApp, *, keys: Keys, host: str) -> None:
        self._app = app
        self._keys = keys
        self._local_names = {b"localhost", b"127.0.0.1", host.lower().encode()}
        self._held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = dict(message["headers"])
                message["headers"] = [*message["headers"], *(h for h in _HEADERS if h[0] not in own)]
            await send(message)

        path, headers = scope["path"], dict(scope["headers"])
        body = bytearray()
        try:
            if path not in HEALTH:
                caller = scope["caller"] = await self._admit(scope, headers)
                scope["access"] = caller and caller.access
                if not await self._read(receive, headers, body, caller):
                    return
            whole: list[Message] = [{"type": "http.request", "body": bytes(body)}]

            async def replay() -> Message:
                return whole.pop() if whole else await receive()

            await self._app(scope, replay, send_guarded)
        except Refusal as refusal:
            asks_for_page = refusal.status_code == 401 and path in PAGES
            await (sign_in_page() if asks_for_page else refusal.response(path))(scope, receive, send_guarded)
        finally:
            self._held -= len(body)

    async def _admit(self, scope: Scope, headers: Mapping[bytes, bytes]) -> Caller | None:
        """Who is asking. None for a stranger at one of the two routes that may come without a key."""
        method, path = scope["method"], scope["path"]
        if not self._keys:
            # A site can point its own name at 127.0.0.1, and would then be its own origin.
            if not self._is_local(headers.get(b"host", b"")):
                raise Refusal(403, "Without GROX_API_KEY, this server answers only to localhost.")
            _refuse_other_sites(scope, headers)
            return Caller("admin")
        key = presented(headers, scope["query_string"])
        if (method, path) == ("GET", _DISCOVERY) or (key is None and (method, path) == ("POST", _BATCH)):
            return None
        caller = self._identify(key, headers)
        if caller is None or caller.name:
            # A named key counts from the moment it is made until the moment it is revoked.
            await self._keys.refresh()
            caller = self._identify(key, headers)
        if caller is None:
            raise Refusal(401, _KEY_NEEDED if key is None else "The API key is wrong.")
        # The browser's own word holds behind a proxy that rewrites Host.
        if key is None and headers.get(b"sec-fetch-site") != b"same-origin":
            _refuse_other_sites(scope, headers)
        if not may(caller.role, method, path):
            limit = "is read-only" if caller.role == "viewer" else f"has the role {caller.role}"
            raise Refusal(403, f"This key {limit}, and may not do that.")
        return caller

    def _identify(self, key: bytes | None, headers: Mapping[bytes, bytes]) -> Caller | None:
        if key is not None:
            return self._keys.caller(key)
        cookie = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
        return self._keys.session_caller(cookie, time.time())

    def _is_local(self, host: bytes) -> bool:
        if not (parts := _HOST.fullmatch(host.lower())):
            return False
        name = parts[1] or parts[2]
        try:
            return name in self._local_names or ip_address(name.decode()).is_loopback
        except ValueError:
            return False

    async def _read(
        self, receive: Receive, headers: Mapping[bytes, bytes], body: bytearray, caller: Caller | None
    ) -> bool:
        """Fill `body`, unpacked, which counts as held from then on. False if the caller left."""
        unpacker = _unpacker(headers.get(b"content-encoding", b"identity").lower())
        declared, received, keyed = int(headers.get(b"content-length", b"0")), 0, caller is not None
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                while max(declared, received, len(body)) <= MAX_BODY_BYTES:
                    message = await receive()
                    if message["type"] == "http.disconnect":
                        return False
                    piece = message["body"]
                    received += len(piece)
                    if unpacker:
                        piece = unpacker.decompress(piece, MAX_BODY_BYTES + 1 - len(body))
                    body += piece
                    self._held += len(piece)
                    if len(body) > _SMALL_BODY:
                        if not (keyed := keyed or self._holds_key(body)):
                            raise Refusal(401, _KEY_NEEDED)
                        # Small requests, such as a hydrator's, are not made to pay for large ones.
                        if self._held > _BYTES_HELD:
                            raise Refusal(429, "The server holds too many large requests; try again shortly.")
                    if unpacker and unpacker.unused_data:
                        raise Refusal(400, "The body goes on after the end of its gzip stream.")
                    if not message.get("more_body") and len(body) <= MAX_BODY_BYTES:
                        if unpacker and received and not unpacker.eof:
                            raise Refusal(400, "The body's gzip stream is cut short.")
                        return True
        except TimeoutError:
            raise Refusal(408, f"The body did not arrive within {_BODY_SECONDS} seconds.") from None
        except zlib.error:
            raise Refusal(400, "The body is not gzip, as its Content-Encoding says.") from None
        raise Refusal(413, f"The body is larger than {MAX_BODY_BYTES // 2**20} MiB; send less at a time.")

    def _holds_key(self, body: bytearray) -> bool:
        """Whether the start of a batch has a right key in it."""
        key = enclosed_key(bytes(body[:_SMALL_BODY]))
        return bool(key and self._keys.caller(key))


def _unpacker(encoding: bytes) -> "zlib._Decompress | None":
    if encoding in (b"gzip", b"x-gzip"):
        return zlib.decompressobj(wbits=zlib.MAX_WBITS + 16)
    if encoding != b"identity":
        raise Refusal(415, "A body may be compressed with gzip, and in no other way.")
    return None


def _refuse_other_sites(scope: Scope, headers: Mapping[bytes, bytes]) -> None:
    origin = headers.get(b"origin")
    foreign = origin is not None and origin.lower().partition(b"://")[2] != headers.get(b"host", b"").lower()
    follows_link = scope["path"] in PAGES and headers.get(b"sec-fetch-dest") == b"document"
    if foreign or (headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site") and not follows_link):
        raise Refusal(403, "Requests from pages of other sites are refused.")
