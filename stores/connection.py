"""The store's link to Redis. Every operation touches one key, so all of them work on a cluster."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import chain
from typing import Any, cast

from redis.asyncio import RedisCluster
from redis.exceptions import NoScriptError, RedisError

from grox import label_record
from grox.connection import connect, min_replicas, reaching
from grox.label_record import LabelRecord

Argument = str | bytes | int | float
Command = Sequence[Argument]

# Checks name this key. It never exists.
PROBE_KEY = "grox:probe"
_REPLICATION_MILLISECONDS = 2000
# A pipeline of nothing but these has nothing to wait for from replicas.
_READS = frozenset(
    {"EXISTS", "GET", "GETRANGE", "HEXISTS", "HGET", "HGETALL", "HKEYS", "HLEN", "HMGET", "LLEN", "LRANGE"}
    | {"SCARD", "SISMEMBER", "SMEMBERS", "TTL", "XRANGE", "XREVRANGE", "ZCARD", "ZCOUNT", "ZMSCORE", "ZRANGE"}
    | {"ZRANGEBYSCORE", "ZREVRANGE", "ZREVRANGEBYSCORE", "ZSCORE"}
    | {"HSCAN", "HVALS", "PTTL", "SRANDMEMBER", "TYPE", "ZSCAN"}
)


@dataclass(frozen=True)
class _Script:
    source: str
    sha: str


@cache
def _script(name: str) -> _Script:
    folder = files("stores") / "lua"
    # A name such as "a+b" joins the files a.lua and b.lua, so that a long script can be kept in parts.
    source = "".join((folder / f"{part}.lua").read_text("utf-8") for part in ("common", *name.split("+")))
    return _Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


def _flat(items: Sequence[tuple[str, Command]]) -> Iterable[Argument]:
    return chain.from_iterable([arguments for _, arguments in items])


class Connection:
    """Each method raises StoreUnavailable, and nothing else, when Redis fails."""

    def __init__(self, url: str, *, cluster: bool) -> None:
        self._url = url
        self._client = connect(url, cluster=cluster)
        self._replicas = min_replicas(url)

    async def close(self) -> None:
        await self._client.aclose()

    async def run(self, commands: Iterable[Command]) -> list[Any]:
        """The replies to `commands`, sent as one pipeline."""
        with reaching(self._url):
            return await self._pipeline(commands)

    async def one(self, *command: Argument) -> Any:
        return (await self.run([command]))[0]

    async def check_writable(self) -> None:
        """Fail as a write would, on a replica or a server whose disk or memory is full. Changes nothing."""
        await self.one("SET", PROBE_KEY, "", "XX")

    async def scan(self, pattern: str, cursor: str = "", count: int = 1000) -> tuple[str, list[bytes]]:
        """A page of matching keys, and the next cursor: "" at the start and the end. A key may come twice."""
        node, at = map(int, (cursor or "0-0").split("-"))
        last = 0
        cursors: Any
        with reaching(self._url):
            if isinstance(self._client, RedisCluster):
                await self._client.initialize()
                nodes = sorted(self._client.get_primaries(), key=lambda primary: primary.name)
                if node > (last := len(nodes) - 1):
                    return "", []
                cursors, keys = await self._client.scan(at, pattern, count, target_nodes=nodes[node])
                following = next(iter(cursors.values()))
            else:
                following, keys = await self._client.scan(at, pattern, count)
        if following:
            return f"{node}-{following}", cast(list[bytes], keys)
        return (f"{node + 1}-0" if node < last else ""), cast(list[bytes], keys)

    async def label_records(self, ids: list[str]) -> dict[str, LabelRecord]:
        with reaching(self._url):
            return await label_record.fetch(self._client, ids)

    async def each(self, name: str, shared: Command, items: Sequence[tuple[str, Command]]) -> list[Any]:
        """Apply the script `lua/NAME.lua` to each (key, arguments), in order and atomically for each key."""
        if not items:
            return []
        script = _script(name)
        # A cluster refuses keys of several slots in one call. Elsewhere one call costs far less.
        groups = [[item] for item in items] if isinstance(self._client, RedisCluster) else [items]
        commands = [
            ("EVALSHA", script.sha, len(group), *[key for key, _ in group], *shared, *_flat(group))
            for group in groups
        ]
        with reaching(self._url):
            try:
                replies = await self._pipeline(commands)
            except NoScriptError:
                await self._client.script_load(script.source)
                replies = await self._pipeline(commands)
        return list(chain.from_iterable(replies))

    async def _pipeline(self, commands: Iterable[Command]) -> list[Any]:
        pipeline = self._client.pipeline(transaction=False)
        wait = False
        for command in commands:
            pipeline.execute_command(*command)
            wait = wait or (self._replicas > 0 and command[0] not in _READS)
        if wait:
            pipeline.execute_command("WAIT", self._replicas, _REPLICATION_MILLISECONDS)
        replies: list[Any] = await pipeline.execute(raise_on_error=False)
        # The library's own error would quote the command, and with it users' text.
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        if wait and (reached := replies.pop()) < self._replicas:
            raise RedisError(f"a write reached {reached} replicas, and min_replicas is {self._replicas}")
        return replies
