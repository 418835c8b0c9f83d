"""Listening, and stopping without losing a request."""

import asyncio
import gc
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_address

import uvicorn

from grox.errors import ConfigError
from grox.settings import Settings
from stores.store import Store
from workers.cli.terminal import say
from workers.processes.lifetime import StopSignal
from workers.server.app import create_app
from workers.server.backend import open_backend
from workers.server.blend_threads import server_is_stopping
from workers.server.disconnects import noting_connections
from workers.server.keys import Keys

_DRAIN_SECONDS = 20


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leaves signals to StopSignal: uvicorn would raise them again before the engines have stopped."""
        yield


def bind(settings: Settings, keys: Keys) -> socket.socket:
    """A listening socket. Refuses to open a server with no key to other machines."""
    where = f"{settings.host}:{settings.port}"
    try:
        found = socket.getaddrinfo(settings.host.strip("[]"), settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not keys and not ip_address(address[0]).is_loopback:
            raise ConfigError(f"Other machines could reach {where}; set GROX_API_KEY, or bind 127.0.0.1.")
        return socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or "not a host name").partition(" (")[0]
        raise ConfigError(f"Cannot listen on {where} ({cause}); change --host or --port.") from None


async def serve(listener: socket.socket, settings: Settings, keys: Keys, store: Store) -> None:
    """Returning means that a signal came, and that the requests under way were answered."""
    stop = StopSignal()
    async with open_backend(settings, keys, store) as backend:
        config = uvicorn.Config(
            noting_connections(create_app(backend)),
            http="httptools",
            ws="none",
            lifespan="off",
            log_config=None,
            # Google's clients send the key in the address.
            access_log=False,
            server_header=False,
            # Longer than clients and proxies keep an idle connection, so they never reuse a closed one.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        server = _Server(config)
        # A full collection over all that start-up made would hold up one request for tens of milliseconds.
        gc.freeze()
        host, port = listener.getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        say(f"Grox is serving at {url} (console: /, API reference: /docs). Ctrl-C stops it.")
        stopping = asyncio.create_task(stop.wait())
        stopping.add_done_callback(lambda _: setattr(server, "should_exit", True))
        stopping.add_done_callback(lambda _: server_is_stopping.set())
        try:
            await server.serve([listener])
        finally:
            stopping.cancel()
