"""Sends chunks of records through the dispatcher, and hands on their outcomes in input order."""

import asyncio
from collections.abc import AsyncIterator, Callable

from grox.post import Record
from workers.engine.dispatcher import Dispatcher, Part, in_order
from workers.engine.messages import Outcome

# Bounds the outcomes that wait in memory behind one slow post.
_MOST_WAITING_POSTS = 50_000


async def judge_in_order(
    dispatcher: Dispatcher, chunks: AsyncIterator[list[Record]], emit: Callable[[list[Outcome]], None]
) -> None:
    """Returning means that every record was emitted. If `chunks` raises, those before are emitted first."""
    submitted: asyncio.Queue[list[Part] | None] = asyncio.Queue()
    waiting, emitted = 0, asyncio.Event()

    async def submit() -> None:
        nonlocal waiting
        try:
            async for records in chunks:
                submitted.put_nowait(dispatcher.submit(records))
                waiting += len(records)
                await dispatcher.room()
                while waiting >= _MOST_WAITING_POSTS:
                    emitted.clear()
                    await emitted.wait()
        finally:
            submitted.put_nowait(None)

    submitter = asyncio.create_task(submit())
    try:
        while parts := await submitted.get():
            outcomes = await in_order(parts)
            emit(outcomes)
            waiting -= len(outcomes)
            emitted.set()
        await submitter
    finally:
        submitter.cancel()
