"""The console's files, and the content-security policy that they live under."""

import re
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

from starlette.responses import HTMLResponse, Response

# Only a post's media may come from elsewhere, and the console loads it only when a moderator asks.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data: https:; media-src data: https:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@cache
def _files() -> dict[str, bytes]:
    folder = files("workers.server") / "static"
    return {file.name: file.read_bytes() for file in folder.iterdir() if _suffix(file.name) in _TYPES}


def _suffix(name: str) -> str:
    return name.rpartition(".")[2]


def static_file(name: str) -> Response | None:
    content = _files().get(name)
    return None if content is None else Response(content, media_type=_TYPES[_suffix(name)])


def sign_in_page() -> Response:
    """A 401 that asks for the key. No file is served without one, so its script and style are inline."""
    page, policy = _files()["sign-in.html"].decode(), POLICY
    for tag, source in re.findall(r"<(script|style)>(.*?)</\1>", page, re.DOTALL):
        digest = b64encode(sha256(source.encode()).digest()).decode()
        policy = policy.replace(f"{tag}-src 'self'", f"{tag}-src 'sha256-{digest}'")
    headers = {"content-security-policy": policy, "www-authenticate": 'Bearer realm="grox"'}
    return HTMLResponse(page, 401, headers)
