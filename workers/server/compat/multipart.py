"""The wire format of Google's batches: HTTP requests or responses as the parts of a multipart/mixed body."""

import re
from collections.abc import Sequence
from http import HTTPStatus
from secrets import token_hex
from typing import NamedTuple

from workers.server.keys import presented
from workers.server.refusals import Refusal

# The limit of Google's own batch endpoints and clients.
MOST_CALLS = 1000
_LONGEST_HEAD = 8192
_BOUNDARY = re.compile(
    r'^multipart/mixed\s*;(?:.*;)?\s*boundary=(?:"([^"]{1,200})"|([^\s;"]{1,200}))', re.IGNORECASE
)
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_FOLD = re.compile(rb"\r?\n(?=[ \t])")


class Call(NamedTuple):
    """One request of a batch. `id` is its Content-ID, and `key` the API key that it carries."""

    id: bytes
    method: bytes
    path: bytes
    key: bytes | None
    body: bytes


def split(content_type: str, body: bytes) -> list[Call]:
    """The calls in a batch. Raises a 400 if it is none, is cut short, or has too many."""
    if not (found := _BOUNDARY.match(content_type[:1000])):
        raise Refusal(400, "A batch has the Content-Type multipart/mixed, with a boundary.")
    delimiter = b"\n--" + (found[1] or found[2]).encode("latin-1")
    _, *parts = (b"\n" + body).split(delimiter, MOST_CALLS + 2)
    if len(parts) > MOST_CALLS + 1:
        raise Refusal(400, f"A batch may hold {MOST_CALLS:,} calls.")
    if len(parts) < 2 or not parts.pop().startswith(b"--"):
        raise Refusal(400, "The batch holds no call, or lacks its closing boundary.")
    return list(map(_call, parts))


def enclosed_key(start: bytes) -> bytes | None:
    """The key of the first call, given the start of a batch. Google's clients send none outside the calls."""
    return _call(start[: 2 * _LONGEST_HEAD].lstrip()).key


def join(answers: Sequence[tuple[bytes, int, bytes]]) -> tuple[str, bytes]:
    """The Content-Type and the body that hold each (call's id, status, JSON)."""
    boundary, lines = f"batch_{token_hex(16)}", []
    for call_id, status, body in answers:
        lines += [b"--" + boundary.encode(), b"Content-Type: application/http"]
        lines += [b"Content-ID: <response-%b>" % call_id] if call_id else []
        lines += [b"", f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode()]
        lines += [
            b"Content-Type: application/json; charset=UTF-8",
            b"Content-Length: %d" % len(body),
            b"",
            body,
        ]
    return f"multipart/mixed; boundary={boundary}", b"\r\n".join([*lines, f"--{boundary}--".encode(), b""])


def _call(part: bytes) -> Call:
    """`part` starts on the boundary's line. One that is no HTTP request has an empty method."""
    _, outer, request = _head(part)
    line, headers, body = _head(request)
    method, target, *_ = (*line.split(), b"", b"")
    # Google's Java client gives the whole address.
    path, _, query = re.sub(rb"^https?://[^/]*", b"", target).partition(b"?")
    call_id = re.sub(rb"[^ -~]", b"", outer.get(b"content-id", b"")).strip(b"<>")
    return Call(call_id, method, path, presented(headers, query), body)


def _head(message: bytes) -> tuple[bytes, dict[bytes, bytes], bytes]:
    """The first line, the headers after it, and what follows the blank line."""
    if not (blank := _BLANK_LINE.search(message, 0, _LONGEST_HEAD)):
        return b"", {}, b""
    first, *lines = _FOLD.sub(b"", message[: blank.start()]).split(b"\n", 100)
    fields = (line.partition(b":") for line in lines)
    return first, {name.strip().lower(): value.strip() for name, _, value in fields}, message[blank.end() :]
