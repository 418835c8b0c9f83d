"""Counting and timing the HTTP server's requests. Pure ASGI, for its speed."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from workers.monitoring.metrics import Metrics

# What proxies log for a caller who left before the answer.
_CALLER_LEFT = 499


class CountRequests:
    """Stands outside the guard, so that refusals are counted too."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, status = time.perf_counter(), _CALLER_LEFT

        async def send_noting(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
            await send(message)

        try:
            await self._app(scope, receive, send_noting)
        finally:
            # The route's pattern, never the path: callers must not be able to invent labels.
            route = getattr(scope.get("route"), "path_format", "none")
            self._metrics.observe_request(route, status, time.perf_counter() - started)
