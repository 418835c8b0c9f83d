"""A worker's /metrics, /healthz and /readyz. They are served by a thread, so a stuck event loop shows."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from grox.errors import ConfigError
from grox.settings import Settings

log = logging.getLogger(__name__)

_DEFAULT_PORTS = (*range(9464, 9564), 0)
# Progress is only reported every few seconds.
_SLACK_SECONDS = 5


class WorkerHealth:
    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        self._patience = settings.hang_timeout + _SLACK_SECONDS
        self._media_patience = settings.media_fetch_timeout + settings.media_timeout
        self._clock = clock
        self._due = clock() + self._patience
        # By part: why the worker is not ready.
        self.problems: dict[str, str] = {}

    def progressed(self, at: float, *, reading_media: bool = False) -> None:
        """Note that at time `at` the worker finished something, or had nothing to do."""
        self._due = at + self._patience + (self._media_patience if reading_media else 0)

    def alive(self) -> dict[str, str]:
        """Empty if all is well."""
        return {"progress": "none for too long"} if self._clock() > self._due else {}

    def ready(self) -> dict[str, str]:
        """Empty if all is well."""
        return self.problems | self.alive()


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True


@contextmanager
def serve_health(settings: Settings, health: WorkerHealth, registry: CollectorRegistry) -> Iterator[None]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(200, CONTENT_TYPE_LATEST, generate_latest(registry))
            elif check := {"/healthz": health.alive, "/readyz": health.ready}.get(path):
                problems = check()
                body = json.dumps({"ok": not problems, "problems": problems}).encode()
                self._answer(503 if problems else 200, "application/json", body)
            else:
                self._answer(404, "text/plain", b"Try /metrics, /healthz or /readyz.\n")

        def _answer(self, status: int, kind: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """A line for each probe would drown the log."""

    with _bind(settings, Handler) as server:
        log.info(
            "Serving metrics and health",
            extra={"host": settings.metrics_host, "port": server.server_address[1]},
        )
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _bind(settings: Settings, handler: type[BaseHTTPRequestHandler]) -> _Server:
    for port in _DEFAULT_PORTS if settings.metrics_port is None else (settings.metrics_port,):
        try:
            return _Server((settings.metrics_host, port), handler)
        except OSError as error:
            cause = error.strerror
    raise ConfigError(
        f"Cannot serve metrics on {settings.metrics_host}:{port} ({cause}); set GROX_METRICS_PORT."
    )
