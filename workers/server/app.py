"""The application: the routes behind the guard."""

from importlib import metadata
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from grox.errors import GroxError
from workers.monitoring.requests import CountRequests
from workers.server.backend import Backend
from workers.server.compat import batch, moderations, perspective
from workers.server.guard import HEALTH, RequestGuard
from workers.server.refusals import refuse
from workers.server.routes import admin, authors, console, feeds, for_you, labels, posts, review, site


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the key, which the guard checks and so no route declares."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"key": []}] if self.state.backend.keys else []
        for path in HEALTH:
            schema["paths"][path]["get"]["security"] = []
        return schema


def create_app(backend: Backend) -> ASGIApp:
    api = _Api(
        title="Grox",
        summary="Judges posts, tells a feed which of them an ad may stand beside, and blends the two.",
        version=metadata.version("grox"),
        # The stock pages load their scripts from a CDN.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers=dict.fromkeys(
            (HTTPException, RequestValidationError, GroxError, Exception), refuse
        ),
    )
    api.state.backend = backend
    for part in (
        feeds,
        for_you,
        posts,
        moderations,
        perspective,
        batch,
        labels,
        review,
        authors,
        admin,
        console,
        site,
    ):
        # `include_router` would leave tens of milliseconds of work to the first request.
        api.router.routes += part.router.routes
    return CountRequests(RequestGuard(api, keys=backend.keys, host=backend.settings.host), backend.metrics)
