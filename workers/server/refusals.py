"""Turning a request down, in the error envelope that its caller's API has."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from grox.errors import GroxError, InputError

_GOOGLE_PATHS = ("/v1alpha1/", "/$discovery/", "/batch")
_GOOGLE_STATUS = {
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    404: "NOT_FOUND",
    429: "RESOURCE_EXHAUSTED",
    500: "INTERNAL",
    503: "UNAVAILABLE",
}
_OPENAI_PATH = "/v1/moderations"
_OPENAI_TYPE = {429: "rate_limit_error", 500: "server_error", 503: "server_error"}
_OPENAI_CODE = {401: "invalid_api_key", 429: "rate_limit_exceeded"}
_HEADERS = {
    401: {"www-authenticate": 'Bearer realm="grox"'},
    429: {"retry-after": "1"},
    503: {"retry-after": "2"},
}


class Refusal(HTTPException):
    """`fields` join the error object."""

    def __init__(self, status: int, message: str, **fields: object) -> None:
        super().__init__(status, message)
        self.fields = fields

    def response(self, path: str) -> Response:
        status = self.status_code
        error: dict[str, object] = {"code": status, "message": self.detail}
        # Both hosted APIs answer 400 to what is invalid, and their clients expect it.
        if path.startswith(_GOOGLE_PATHS):
            status = 400 if status == 422 else status
            error |= {"code": status, "status": _GOOGLE_STATUS.get(status, "INVALID_ARGUMENT")}
        elif path == _OPENAI_PATH:
            status = 400 if status == 422 else status
            kind = _OPENAI_TYPE.get(status, "invalid_request_error")
            error |= {"type": kind, "param": None, "code": _OPENAI_CODE.get(status)}
        headers = {**_HEADERS.get(status, {}), **(self.headers or {})}
        return Response(orjson.dumps({"error": error | self.fields}), status, headers, "application/json")


async def refuse(request: Request, error: Exception) -> Response:
    """The handler of every exception that a route lets through."""
    match error:
        case Refusal():
            refusal = error
        case HTTPException():
            hint = "; /docs lists the routes." if error.status_code in (404, 405) else "."
            refusal = Refusal(error.status_code, error.detail + hint)
            refusal.headers = _allow(request, error) if error.status_code == 405 else error.headers
        case RequestValidationError():
            refusal = Refusal(422, _describe(error.errors()))
        case GroxError():
            refusal = Refusal(422 if isinstance(error, InputError) else 503, str(error))
        case _:
            refusal = Refusal(500, "The server failed; its log says why.")
    return refusal.response(request.scope["path"])


def _allow(request: Request, error: HTTPException) -> Mapping[str, str] | None:
    """The router names only the first route's method, and a path may have several routes."""
    methods = request.app.openapi()["paths"].get(getattr(request.scope.get("route"), "path_format", None))
    return {"allow": ", ".join(methods).upper()} if methods else error.headers


def _describe(problems: Sequence[Mapping[str, Any]]) -> str:
    """The first few wrong fields, as `candidates[3].id`, without repeating the input."""
    named = []
    for problem in problems[:3]:
        where = problem["loc"][1:] or problem["loc"]
        field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in where)
        named.append(f"{field.lstrip('.')[:120]}: {problem['msg'].removeprefix('Value error, ')[:300]}")
    return "; ".join(named) + "."
