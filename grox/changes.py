"""Listening for the ids whose labels changed."""

import asyncio
from collections.abc import Callable

import orjson
from redis.asyncio import Redis

from grox.connection import FAILURES, connect
from grox.label_record import CHANGES_CHANNEL

_QUIET_SECONDS = 5.0
_FIRST_WAIT, _LONGEST_WAIT = 0.05, 1.0


async def listen(
    url: str, on_change: Callable[[list[str] | None], None], on_deaf: Callable[[str], None] | None = None
) -> None:
    """Run until cancelled. `on_change(None)` follows each subscription: anything may have been missed.

    `on_deaf(cause)` is called each time the subscription is refused or lost. Changes then go unheard until
    the next `on_change(None)`.
    """
    wait = _FIRST_WAIT

    def heard(ids: list[str] | None) -> None:
        nonlocal wait
        wait = _FIRST_WAIT
        on_change(ids)

    while True:
        # Every node of a cluster hears every message, so one plain connection serves there too.
        client = connect(url)
        assert isinstance(client, Redis)
        try:
            try:
                await _hear(client, heard)
                cause = "no answer to a ping"
            except (*FAILURES, ValueError, TypeError) as error:
                cause = type(error).__name__
            if on_deaf:
                on_deaf(cause)
        finally:
            await client.aclose()
        await asyncio.sleep(wait)
        wait = min(wait * 2, _LONGEST_WAIT)


async def _hear(client: Redis, on_change: Callable[[list[str] | None], None]) -> None:
    """Returns after a ping that gets no answer, which is a connection that died without saying so."""
    async with client.pubsub() as channel:
        await channel.subscribe(CHANGES_CHANNEL)
        pinged = False
        while True:
            message = await channel.get_message(timeout=_QUIET_SECONDS)
            if message is None:
                if pinged:
                    return
                await channel.ping()
            elif message["type"] == "subscribe":
                on_change(None)
            elif message["type"] == "message":
                on_change(orjson.loads(message["data"]))
            pinged = message is None
