"""Sends chunks of records through the dispatcher, and hands on their outcomes in input order."""

import asyncio
import pickle
from collections.abc import AsyncIterator, Callable
from typing import Any, NamedTuple

from grox.post import Record
from workers.engine.dispatcher import Dispatcher
from workers.engine.messages import Outcome
from workers.engine.parts import Part
from workers.engine.spill import Held, Spill

# Bounds the outcomes that wait in memory behind one slow batch of text.
_MOST_WAITING_POSTS = 50_000


class _Delayed(NamedTuple):
    """A chunk whose text is judged, and which is behind a post that waits for media, or holds one."""

    # Its outcomes by position, pickled.
    text: Held
    media: list[Part]


async def judge_in_order(
    dispatcher: Dispatcher,
    chunks: AsyncIterator[list[Record]],
    emit: Callable[[list[Outcome]], None],
    *,
    stop: asyncio.Event | None = None,
) -> None:
    """Returning means that every record was emitted. If `chunks` raises, those before are emitted first.

    Text is judged and stored however much media waits before it; only its emitting is delayed. Once `stop`
    is set, no more media is waited for, and those posts are emitted as they are stored.
    """
    stream = _Stream(dispatcher, emit, stop or asyncio.Event())
    submitter = asyncio.create_task(stream.submit(chunks))
    followers = [asyncio.create_task(work) for work in (stream.collect_text(), stream.emit_delayed())]
    try:
        await asyncio.gather(*followers)
        await submitter
    finally:
        for task in (submitter, *followers, stream.stopped):
            task.cancel()


class _Stream:
    def __init__(
        self, dispatcher: Dispatcher, emit: Callable[[list[Outcome]], None], stop: asyncio.Event
    ) -> None:
        self._dispatcher = dispatcher
        self._emit = emit
        self.stopped = asyncio.create_task(stop.wait())
        self._submitted: asyncio.Queue[list[Part] | None] = asyncio.Queue()
        self._uncollected_posts = 0
        self._collected = asyncio.Event()
        self._delayed: asyncio.Queue[_Delayed | None] = asyncio.Queue()
        self._unemitted_chunks = 0
        # Not the dispatcher's, whose limit would in the end make the text wait.
        self._spill = Spill()

    async def submit(self, chunks: AsyncIterator[list[Record]]) -> None:
        try:
            async for records in chunks:
                self._submitted.put_nowait(self._dispatcher.submit(records))
                self._uncollected_posts += len(records)
                await self._dispatcher.room()
                while self._uncollected_posts >= _MOST_WAITING_POSTS:
                    self._collected.clear()
                    await self._collected.wait()
        finally:
            self._submitted.put_nowait(None)

    async def collect_text(self) -> None:
        while (parts := await self._submitted.get()) is not None:
            media = [part for part in parts if part.waits_for_media]
            text: dict[int, Outcome] = {}
            for part in parts:
                if not part.waits_for_media:
                    text.update(zip(part.positions, await part.outcomes(), strict=True))
            if media or self._unemitted_chunks:
                self._unemitted_chunks += 1
                self._delayed.put_nowait(_Delayed(self._spill.put(pickle.dumps(text)), media))
            elif text:
                self._emit(list(text.values()))
            self._uncollected_posts -= len(text) + len(media)
            self._collected.set()
        self._delayed.put_nowait(None)

    async def emit_delayed(self) -> None:
        while chunk := await self._delayed.get():
            text: dict[int, Outcome] = pickle.loads(chunk.text.read())
            media = {part.positions[0]: part for part in chunk.media}
            ready: list[Outcome] = []
            for position in range(len(text) + len(media)):
                if position in text:
                    ready.append(text[position])
                    continue
                if ready and not media[position].done:
                    self._emit(ready)
                    ready = []
                ready.append(await self._outcome_of(media[position]))
            self._emit(ready)
            self._unemitted_chunks -= 1

    async def _outcome_of(self, part: Part) -> Outcome:
        if not (part.done or self.stopped.done()):
            either: list[asyncio.Future[Any]] = [part.ended, self.stopped]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        outcome = await part.text_outcome()
        part.cancel()
        return outcome
