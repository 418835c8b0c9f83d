import asyncio
import threading
import time

import pytest

from workers.server import blend_threads
from workers.server.blend_threads import LARGE, MOST_LARGE_BLENDS, blend_in_thread
from workers.server.refusals import Refusal


async def test_large_blends_take_turns_delay_no_small_one_and_stop_when_abandoned():
    started, running = [], threading.Event()

    def endless(checkpoint):
        started.append(True)
        running.set()
        for _ in range(6000):
            checkpoint()
            time.sleep(0.01)
        started.append("ran to its end")

    def large(blend):
        return blend_in_thread(blend, characters=LARGE + 1)

    waiting = [asyncio.create_task(large(endless)) for _ in range(MOST_LARGE_BLENDS)]
    await asyncio.to_thread(running.wait, 60)
    with pytest.raises(Refusal) as refusal:
        await large(endless)
    assert refusal.value.status_code == 429
    assert await blend_in_thread(lambda _: "small", characters=LARGE) == "small"

    for task in reversed(waiting):
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
    assert await large(lambda _: "next") == "next"
    assert started == [True]


async def test_a_stopping_server_ends_large_blends_and_finishes_small_ones(monkeypatch):
    stopping = threading.Event()
    monkeypatch.setattr(blend_threads, "server_is_stopping", stopping)

    def blend(checkpoint):
        stopping.set()
        checkpoint()
        return "done"

    with pytest.raises(Refusal) as refusal:
        await blend_in_thread(blend, characters=LARGE + 1)
    assert refusal.value.status_code == 503
    assert await blend_in_thread(blend, characters=LARGE) == "done"
