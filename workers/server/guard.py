"""What stands before every route: who may ask, from where and how much. Pure ASGI, for its speed."""

import asyncio
import re
import time
from collections.abc import Mapping
from ipaddress import ip_address

from starlette.requests import cookie_parser
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from grox.wire import MAX_BODY_BYTES
from workers.server.keys import COOKIE, Access, Keys, presented
from workers.server.pages import POLICY, sign_in_page
from workers.server.refusals import Refusal

HEALTH = frozenset({"/healthz", "/readyz"})
PAGES = frozenset({"/", "/docs"})
# These change nothing, whatever their method. Any other route needs the full key for all but GET.
READING = frozenset(
    {
        "/v1/hydrate",
        "/v1/blend",
        "/v1/moderations",
        "/v1alpha1/comments:analyze",
        "/console/try",
        "/console/session",
    }
)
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
                scope["access"] = self._admit(scope, headers)
                if not await self._read(receive, headers, body):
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

    def _admit(self, scope: Scope, headers: Mapping[bytes, bytes]) -> Access:
        access: Access | None = "write"
        if not self._keys:
            # A site can point its own name at 127.0.0.1, and would then be its own origin.
            if not self._is_local(headers.get(b"host", b"")):
                raise Refusal(403, "Without GROX_API_KEY, this server answers only to localhost.")
            _refuse_other_sites(scope, headers)
        elif (key := presented(headers, scope["query_string"])) is not None:
            if (access := self._keys.access(key)) is None:
                raise Refusal(401, "The API key is wrong.")
        else:
            cookie = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
            if (access := self._keys.session_access(cookie, time.time())) is None:
                raise Refusal(401, "An API key is needed: send `Authorization: Bearer KEY`.")
            # The browser's own word holds behind a proxy that rewrites Host.
            if headers.get(b"sec-fetch-site") != b"same-origin":
                _refuse_other_sites(scope, headers)
        if access == "read" and scope["method"] not in ("GET", "HEAD") and scope["path"] not in READING:
            raise Refusal(403, "This key is read-only.")
        assert access
        return access

    def _is_local(self, host: bytes) -> bool:
        if not (parts := _HOST.fullmatch(host.lower())):
            return False
        name = parts[1] or parts[2]
        try:
            return name in self._local_names or ip_address(name.decode()).is_loopback
        except ValueError:
            return False

    async def _read(self, receive: Receive, headers: Mapping[bytes, bytes], body: bytearray) -> bool:
        """Fill `body`, which counts as held from then on. False if the caller left."""
        if headers.get(b"content-encoding", b"identity").lower() != b"identity":
            raise Refusal(415, "Compressed bodies are not accepted.")
        declared = int(headers.get(b"content-length", b"0"))
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                while max(declared, len(body)) <= MAX_BODY_BYTES:
                    message = await receive()
                    if message["type"] == "http.disconnect":
                        return False
                    body += message["body"]
                    self._held += len(message["body"])
                    # Small requests, such as a hydrator's, are not made to pay for large ones.
                    if self._held > _BYTES_HELD and len(body) > _SMALL_BODY:
                        raise Refusal(429, "The server holds too many large requests; try again shortly.")
                    if not message.get("more_body") and len(body) <= MAX_BODY_BYTES:
                        return True
        except TimeoutError:
            raise Refusal(408, f"The body did not arrive within {_BODY_SECONDS} seconds.") from None
        raise Refusal(413, f"The body is larger than {MAX_BODY_BYTES // 2**20} MiB; send less at a time.")


def _refuse_other_sites(scope: Scope, headers: Mapping[bytes, bytes]) -> None:
    origin = headers.get(b"origin")
    foreign = origin is not None and origin.lower().partition(b"://")[2] != headers.get(b"host", b"").lower()
    follows_link = scope["path"] in PAGES and headers.get(b"sec-fetch-dest") == b"document"
    if foreign or (headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site") and not follows_link):
        raise Refusal(403, "Requests from pages of other sites are refused.")
