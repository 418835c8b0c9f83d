"""What all routes share: how a body is read, how an id is matched, and how the backend is reached."""

import json
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.convertors import PathConvertor, register_url_convertor

from grox.post import MAX_ID_CHARS
from grox.wire import Failure
from workers.server.backend import Backend
from workers.server.refusals import Refusal


class _IdConvertor(PathConvertor):
    # An id may be a URI. The stock pattern would also take "7\n" for "7".
    regex = r"[\s\S]+"


register_url_convertor("post_id", _IdConvertor())


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


BackendDependency = Annotated[Backend, Depends(_backend)]
PostId = Annotated[str, Path(min_length=1, max_length=MAX_ID_CHARS, description="Percent-encoded")]
Offset = Annotated[int, Query(ge=0, le=10**6)]
Limit = Annotated[int, Query(ge=1, le=1000)]


def parse_json(body: bytes) -> Any:
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError as error:
        cause = str(error)
    try:
        # A byte-order mark, UTF-16, NaN for an empty cell, or half an emoji where a client cut a text short.
        text = json.dumps(json.loads(body, parse_constant=lambda _: None), ensure_ascii=False)
        return orjson.loads(text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
    except (ValueError, RecursionError):
        raise Refusal(422, f"The body is not JSON: {cause}.") from None


class _JsonRequest(Request):
    async def json(self) -> Any:
        return parse_json(await self.body())


class _JsonRoute(APIRoute):
    """Reads every body as JSON, since `curl -d` calls it a form. Other sites are the guard's to keep out."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_json(request: Request) -> Response:
            request.scope["headers"] = [(b"content-type", b"application/json"), *request.scope["headers"]]
            return await handle(_JsonRequest(request.scope, request.receive))

        return handle_as_json


def new_router(tag: str, failure: type[BaseModel] = Failure) -> APIRouter:
    responses: dict[int | str, dict[str, Any]] = {
        "4XX": {"model": failure, "description": "Refused; with 429, try again after `Retry-After` seconds"},
        503: {"model": failure, "description": "Redis or the engine is away; see `Retry-After`"},
    }
    return APIRouter(
        tags=[tag],
        route_class=_JsonRoute,
        responses=responses,
        generate_unique_id_function=lambda route: route.name,
    )


def ready_json(content: object, status: int = 200) -> Response:
    """For the busy routes, whose answers are not validated again."""
    return Response(orjson.dumps(content), status, media_type="application/json")
