"""Keeping a pool's connections on the Redis primary, which a failover moves."""

import asyncio
import math
import time
from collections.abc import Mapping
from functools import cache
from typing import Any
from urllib.parse import unquote, urlsplit, urlunsplit

from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Connection
from redis.asyncio.connection import parse_url
from redis.asyncio.sentinel import MasterNotFoundError, Sentinel

SENTINEL_SCHEMES = ("redis+sentinel://", "rediss+sentinel://")

_SENTINEL_PORT = 26379
_SENTINEL_TIMEOUT = 0.5
# A deposed primary goes on taking writes, which are then lost, until a sentinel tells it. So they are asked
# this often, and less often while none answers.
_ASK_EVERY_SECONDS, _ASK_AFTER_FAILURE_SECONDS = 0.5, 10.0


class Demoted(exceptions.ConnectionError):
    """The node is a replica. As a connection error, it makes the client connect anew and try again."""


class _Primary:
    """What the connections of one pool know in common. `generation` grows whenever the primary moves."""

    def __init__(self, sentinel: Sentinel | None = None, service: str = "") -> None:
        self.sentinel = sentinel
        self.generation = 0
        self.address: tuple[str, int] | None = None
        self._service = service
        self._ask_at = -math.inf
        self._asking = asyncio.Lock()

    async def locate(self, *, now: bool) -> None:
        """Ask the sentinels, `now` or if it is time. While they name none, the last primary is tried."""
        if self.sentinel is None or not (now or time.monotonic() >= self._ask_at):
            return
        async with self._asking:
            if not now and time.monotonic() < self._ask_at:
                return
            try:
                address = await self.sentinel.discover_master(self._service)
            except MasterNotFoundError:
                self._ask_at = time.monotonic() + _ASK_AFTER_FAILURE_SECONDS
                if self.address is None:
                    raise
                return
            self._ask_at = time.monotonic() + _ASK_EVERY_SECONDS
            if address != self.address:
                self.address = address
                self.generation += 1


@cache
def _following(base: Any) -> type:
    """A connection class like `base` (TCP, TLS or a Unix socket) that leaves a former primary."""

    class Following(base):  # type: ignore[misc]
        def __init__(self, *, primary: _Primary, **options: Any) -> None:
            super().__init__(**options)
            self._primary = primary
            self._generation = primary.generation

        async def connect(self) -> None:
            # The pool calls this each time it hands the connection out.
            if self.is_connected:
                await self._primary.locate(now=False)
                if self._generation != self._primary.generation:
                    await self.disconnect()
            await super().connect()

        async def _connect(self) -> None:
            await self._primary.locate(now=True)
            if self._primary.address:
                self.host, self.port = self._primary.address
            self._generation = self._primary.generation
            await super()._connect()

        async def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return await super().read_response(*arguments, **options)
            except exceptions.ResponseError as error:
                # Before Redis 7 a script wraps the error in one of its own.
                if not isinstance(error, exceptions.ReadOnlyError) and "-READONLY " not in str(error):
                    raise
            if self._generation == self._primary.generation:
                self._primary.generation += 1
            await self.disconnect()
            raise Demoted("READONLY: it is a replica")

    return Following


class _Pool(BlockingConnectionPool):
    async def disconnect(self, inuse_connections: bool = True) -> None:
        sentinel = self.connection_kwargs["primary"].sentinel
        for client in sentinel.sentinels if sentinel else ():
            await client.aclose()
        await super().disconnect(inuse_connections)


def primary_pool(url: str, options: Mapping[str, Any]) -> BlockingConnectionPool:
    """A pool for a server's address or for Sentinel's. Raises ValueError if `url` is neither."""
    if url.startswith(SENTINEL_SCHEMES):
        given, primary = _parse_sentinel_url(url)
    else:
        given, primary = dict(parse_url(url)), _Primary()
    following = _following(given.get("connection_class", Connection))
    return _Pool(**{**options, **given, "connection_class": following, "primary": primary})


def _parse_sentinel_url(url: str) -> tuple[dict[str, Any], _Primary]:
    """Reads `redis+sentinel://[USER:PASSWORD@]HOST:PORT,HOST:PORT/SERVICE[/DB][?OPTIONS]`."""
    scheme, _, rest = url.partition("+sentinel://")
    # The list of hosts is cut out by hand, since it is no address that `urlsplit` knows.
    authority, _, tail = rest.partition("/")
    login, at, hosts = authority.rpartition("@")
    path, _, query = tail.partition("?")
    service, _, database = path.partition("/")
    nodes = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not service or not all(node.hostname for node in nodes):
        raise ValueError("write Sentinel's as redis+sentinel://HOST:PORT,HOST:PORT/SERVICE")
    given: dict[str, Any] = dict(parse_url(urlunsplit((scheme, f"{login}{at}primary", database, query, ""))))
    sentinel = Sentinel(
        [(node.hostname or "", node.port or _SENTINEL_PORT) for node in nodes],
        sentinel_kwargs={
            "protocol": 2,
            "username": given.pop("sentinel_username", None),
            "password": given.pop("sentinel_password", None),
            "socket_timeout": _SENTINEL_TIMEOUT,
            "socket_connect_timeout": _SENTINEL_TIMEOUT,
            "ssl": scheme == "rediss",
            **{name: value for name, value in given.items() if name.startswith("ssl_")},
        },
    )
    return given, _Primary(sentinel, unquote(service))
