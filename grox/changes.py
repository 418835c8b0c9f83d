"""Listening for the ids whose labels changed."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import orjson
from redis.asyncio import Redis

from grox.connection import FAILURES, connect
from grox.label_record import CHANGES_CHANNEL

_QUIET_SECONDS = 5.0
_FIRST_WAIT, _LONGEST_WAIT = 0.05, 1.0


async def listen(url: str, on_change: Callable[[list[str] | None], None]) -> None:
    """Run until cancelled. `on_change(None)` follows each subscription: anything may have been missed."""
    wait = _FIRST_WAIT
    while True:
        # Every node of a cluster hears every message, so one plain connection serves there too.
        client = connect(url)
        assert isinstance(client, Redis)
        try:
            with suppress(*FAILURES, ValueError, TypeError):
                async with client.pubsub() as channel:
                    await channel.subscribe(CHANGES_CHANNEL)
                    asked = False
                    while (message := await channel.get_message(timeout=_QUIET_SECONDS)) or not asked:
                        # Silence after a ping is a connection that died without saying so.
                        if asked := message is None:
                            await channel.ping()
                        elif message["type"] == "subscribe":
                            wait = _FIRST_WAIT
                            on_change(None)
                        elif message["type"] == "message":
                            on_change(orjson.loads(message["data"]))
        finally:
            await client.aclose()
        await asyncio.sleep(wait)
        wait = min(wait * 2, _LONGEST_WAIT)
