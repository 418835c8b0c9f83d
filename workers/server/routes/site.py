"""Health, metrics, the pages, and signing in to them."""

import time

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from grox.errors import Unavailable
from workers.server.keys import COOKIE, SESSION_SECONDS, presented
from workers.server.pages import static_file
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, new_router

router = new_router("health")


class Health(BaseModel):
    status: str = "ok"


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> Health:
    """Answers as long as the process does. Needs no key."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def ready(backend: BackendDependency) -> Health:
    """503 unless an engine is up and Redis takes writes. Needs no key."""
    if not backend.dispatcher.pool.ready:
        raise Refusal(503, "No engine is running.")
    try:
        await backend.store.connection.check_writable()
    except Unavailable:
        # The full message names Redis's address, and anyone may ask here.
        raise Refusal(503, "Redis does not answer, or takes no writes.") from None
    return Health()


@router.get("/metrics", include_in_schema=False)
async def metrics(backend: BackendDependency) -> Response:
    """Prometheus's text format. Any key will do."""
    return Response(generate_latest(backend.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/", include_in_schema=False)
async def console_page() -> Response:
    return await asset("index.html")


@router.get("/docs", include_in_schema=False)
async def reference_page() -> Response:
    return await asset("reference.html")


@router.get("/static/{name}", include_in_schema=False)
async def asset(name: str) -> Response:
    if response := static_file(name):
        return response
    raise Refusal(404, "No such file.")


@router.post("/console/session", include_in_schema=False)
async def sign_in(request: Request, backend: BackendDependency) -> Response:
    """Trades a key for a cookie that scripts cannot read. A cookie cannot be traded for a fresh one."""
    response = Response(status_code=204)
    if backend.keys and presented(dict(request.scope["headers"]), request.scope["query_string"]):
        session = backend.keys.session(request.scope["caller"], time.time())
        secure = request.scope["scheme"] == "https" or request.headers.get("origin", "").startswith("https:")
        response.set_cookie(COOKIE, session, SESSION_SECONDS, httponly=True, samesite="strict", secure=secure)
    return response


@router.delete("/console/session", include_in_schema=False)
async def sign_out() -> Response:
    response = Response(status_code=204)
    response.delete_cookie(COOKIE)
    return response
