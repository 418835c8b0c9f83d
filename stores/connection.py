"""The store's link to Redis. Every operation touches one key, so all of them work on a cluster."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import chain
from typing import Any

from redis.asyncio import RedisCluster
from redis.exceptions import NoScriptError

from grox import label_record
from grox.connection import connect, reaching
from grox.label_record import LabelRecord

Argument = str | bytes | int | float
Command = Sequence[Argument]


@dataclass(frozen=True)
class _Script:
    source: str
    sha: str


@cache
def _script(name: str) -> _Script:
    folder = files("stores") / "lua"
    source = (folder / "common.lua").read_text("utf-8") + (folder / f"{name}.lua").read_text("utf-8")
    return _Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


def _flat(items: Sequence[tuple[str, Command]]) -> Iterable[Argument]:
    return chain.from_iterable([arguments for _, arguments in items])


class Connection:
    """Each method raises StoreUnavailable, and nothing else, when Redis fails."""

    def __init__(self, url: str, *, cluster: bool) -> None:
        self._url = url
        self._client = connect(url, cluster=cluster)

    async def close(self) -> None:
        await self._client.aclose()

    async def run(self, commands: Iterable[Command]) -> list[Any]:
        """The replies to `commands`, sent as one pipeline."""
        with reaching(self._url):
            return await self._pipeline(commands)

    async def one(self, *command: Argument) -> Any:
        return (await self.run([command]))[0]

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
        for command in commands:
            pipeline.execute_command(*command)
        replies: list[Any] = await pipeline.execute(raise_on_error=False)
        # The library's own error would quote the command, and with it users' text.
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return replies
