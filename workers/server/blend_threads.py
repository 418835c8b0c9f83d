"""Runs blends in threads, so that a large one holds up neither the other requests nor the server's stop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from workers.server.disconnects import while_connected
from workers.server.refusals import Refusal

_T = TypeVar("_T")
# Characters of keywords and texts. Up to here a blend takes a fraction of a second at worst.
LARGE = 500_000
MOST_LARGE_BLENDS = 8

# Threads take turns at the interpreter's lock, so a second one would only slow the event loop down.
_large_thread = ThreadPoolExecutor(1, thread_name_prefix="large-blend")
_places = threading.Semaphore(MOST_LARGE_BLENDS)
# The server sets this when it is told to stop. Large blends together could outlast its time for stopping.
server_is_stopping = threading.Event()


async def blend_in_thread(blend: Callable[[Callable[[], None]], _T], *, characters: int) -> _T:
    """The result of `blend(checkpoint)`. The checkpoint raises once nobody waits for that result.

    Large blends take turns. Raises a 429 if too many are under way, and a 503 once the server is stopping.
    """
    abandoned = threading.Event()

    def checkpoint() -> None:
        if abandoned.is_set():
            raise CancelledError
        if characters > LARGE and server_is_stopping.is_set():
            raise Refusal(503, "The server is stopping; send the blend again.")

    async def take_turn() -> _T:
        return await asyncio.wrap_future(_large_thread.submit(blend, checkpoint))

    if characters <= LARGE:
        return await asyncio.to_thread(blend, checkpoint)
    if not _places.acquire(blocking=False):
        raise Refusal(429, f"{MOST_LARGE_BLENDS} large blends are under way; try again shortly.")
    try:
        return await while_connected(take_turn())
    finally:
        abandoned.set()
        _places.release()
