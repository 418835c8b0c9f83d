"""Stops the work on a request whose client has gone."""

import asyncio
from collections.abc import Coroutine
from contextvars import ContextVar
from typing import Any, TypeVar

from starlette.types import ASGIApp, Receive, Scope, Send

from workers.server.refusals import Refusal

_T = TypeVar("_T")
_receive: ContextVar[Receive | None] = ContextVar("receive", default=None)
# As nginx numbers it. Nobody is there to read it.
_CLIENT_LEFT = 499


def noting_connections(app: ASGIApp) -> ASGIApp:
    """`app`, inside which `while_connected` knows the connection of the request under way."""

    async def noting(scope: Scope, receive: Receive, send: Send) -> None:
        _receive.set(receive)
        await app(scope, receive, send)

    return noting


async def while_connected(work: Coroutine[Any, Any, _T]) -> _T:
    """The result of `work`, which is cancelled if the client leaves. The body must have been read."""
    if (receive := _receive.get()) is None:
        return await work
    working, leaving = asyncio.create_task(work), asyncio.create_task(_until_disconnect(receive))
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise Refusal(_CLIENT_LEFT, "The client closed the connection.")
        return working.result()
    finally:
        working.cancel()
        leaving.cancel()


async def _until_disconnect(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
