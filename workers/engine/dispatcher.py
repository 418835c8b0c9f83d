"""The one entrance to the engines: gathers records into batches, and bounds how many are in flight."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from grox.post import Post, PostRef, Record
from grox.settings import Settings
from workers.engine.delivery import Delivery, Observer
from workers.engine.messages import Outcome
from workers.engine.pool import EnginePool

_LINGER_SECONDS = 0.003
# Long posts make smaller batches, so that no batch keeps an engine from its heartbeat.
_BATCH_CHARS = 200_000
_QUEUE_CHARS = 64_000_000


@dataclass(eq=False)
class _Batch:
    keep: bool
    # A slow batch is one post that has media, or that waits for one that has.
    slow: bool
    done: asyncio.Future[list[Outcome]]
    records: list[Record] = field(default_factory=list)
    chars: int = 0
    after: set["_Batch"] = field(default_factory=set)


@dataclass(eq=False)
class Part:
    """Those of one call's records that travel together. `positions` are their places in that call."""

    _batch: _Batch
    _start: int
    positions: list[int] = field(default_factory=list)

    async def outcomes(self) -> list[Outcome]:
        """Returning means that they are stored. Raises Unavailable once the dispatcher's patience ends."""
        return (await asyncio.shield(self._batch.done))[self._start : self._start + len(self.positions)]


class Dispatcher:
    """Use as `async with`. A record sees the earlier ones that it edits, deletes, quotes, reposts or answers.

    `patience` is the seconds that a batch waits for Redis to come back; None waits for ever.
    """

    def __init__(
        self, settings: Settings, *, patience: float | None = 5, observe: Observer | None = None
    ) -> None:
        self._settings = settings
        self.pool = EnginePool(settings)
        self._delivery = Delivery(self.pool, patience=patience, observe=observe)
        self._open: dict[bool, _Batch] = {}
        self._writing: dict[str, _Batch] = {}
        self._running: set[asyncio.Task[None]] = set()
        self._chars = 0
        self._room = asyncio.Event()
        self.pending = 0

    async def __aenter__(self) -> Self:
        await self.pool.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Abandons what is in flight: a caller that wants it waits for its outcomes first."""
        for batch in self._open.values():
            batch.done.cancel()
        self._open.clear()
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
        await self.pool.stop()

    @property
    def full(self) -> bool:
        """While true, callers hold back, or turn their own callers away."""
        return self.pending >= self._settings.queue_size or self._chars >= _QUEUE_CHARS

    @property
    def reading_media(self) -> bool:
        """True if all that is in flight waits for media, and so may rightly take minutes."""
        return bool(self._writing) and all(batch.slow for batch in self._writing.values())

    async def room(self) -> None:
        while self.full:
            self._room.clear()
            await self._room.wait()

    async def process(self, records: Sequence[Record], *, keep: bool = True) -> list[Outcome]:
        """Judge `records`, and store them if `keep`. The outcomes are in the same order."""
        return await in_order(self.submit(records, keep=keep))

    def submit(self, records: Sequence[Record], *, keep: bool = True) -> list[Part]:
        """Start on `records`. Text is never in the same part as media, so it need not wait for it."""
        parts: dict[_Batch, Part] = {}
        for position, record in enumerate(records):
            chars, has_media, after = self._needs(record)
            slow = has_media or (keep and any(earlier.slow for earlier in after))
            batch = (
                self._new(keep, slow=True) if slow else self._open.get(keep) or self._new(keep, slow=False)
            )
            if batch not in parts:
                parts[batch] = Part(batch, len(batch.records))
            parts[batch].positions.append(position)
            batch.records.append(record)
            batch.chars += chars
            self._chars += chars
            if keep:
                batch.after.update(after)
                self._writing[record.id] = batch
            if slow or len(batch.records) >= self._settings.batch_size or batch.chars >= _BATCH_CHARS:
                self._flush(batch)
        if not self.pending and (waiting := self._open.get(keep)):
            # Lingering gains nothing while the engines have nothing else to do.
            self._flush(waiting)
        self.pending += len(records)
        return list(parts.values())

    def _needs(self, record: Record) -> tuple[int, bool, Sequence[_Batch]]:
        """A record's size, whether it has media to read, and the batches that it must follow."""
        writing = self._writing
        if not isinstance(record, Post):
            # A deletion stands whichever is stored first, so it does not wait for a video.
            return 0, False, [b for b in [writing.get(record.id)] if b and not b.slow]
        if not (record.media or record.ancestors or record.quotes or record.reposts):
            return len(record.text or ""), False, (writing[record.id],) if record.id in writing else ()
        posts: list[PostRef] = [record, *record.embedded()]
        after = [writing[key] for p in posts for key in (p.id, p.quotes, p.reposts) if key in writing]
        if record.ancestors and (parent := writing.get(record.ancestors[-1].id)) and not parent.slow:
            after.append(parent)
        return size_of(record), self._settings.media and any(post.media for post in posts), after

    def _new(self, keep: bool, *, slow: bool) -> _Batch:
        loop = asyncio.get_running_loop()
        batch = _Batch(keep, slow, loop.create_future())
        if not slow:
            self._open[keep] = batch
            loop.call_later(_LINGER_SECONDS, self._flush, batch)
        return batch

    def _flush(self, batch: _Batch) -> None:
        if not batch.slow:
            if self._open.get(batch.keep) is not batch:
                return
            del self._open[batch.keep]
        task = asyncio.create_task(self._run(batch))
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    async def _run(self, batch: _Batch) -> None:
        try:
            earlier = [other.done for other in batch.after if other is not batch]
            # Each batch refers to those it waited for. Dropping that link lets finished ones be freed.
            batch.after.clear()
            if earlier:
                await asyncio.wait(earlier)
            batch.done.set_result(
                await self._delivery.deliver(batch.records, keep=batch.keep, slow=batch.slow)
            )
        except Exception as error:
            batch.done.set_exception(error)
            # Marks it as seen: the caller may have left after an earlier batch's failure.
            batch.done.exception()
        finally:
            batch.done.cancel()
            for record in batch.records:
                if self._writing.get(record.id) is batch:
                    del self._writing[record.id]
            self.pending -= len(batch.records)
            self._chars -= batch.chars
            self._room.set()


async def in_order(parts: Sequence[Part]) -> list[Outcome]:
    """The outcomes of one call to `submit`, in the order of its records."""
    if len(parts) == 1:
        return await parts[0].outcomes()
    placed: dict[int, Outcome] = {}
    for part in parts:
        placed.update(zip(part.positions, await part.outcomes(), strict=True))
    return [placed[position] for position in range(len(placed))]


def size_of(post: PostRef) -> int:
    """Roughly the characters that a post holds, with those of the posts inside it."""
    size = len(post.text or "")
    if post.media or post.ancestors or post.quoted or post.reposted:
        size += sum(len(item.url) + len(item.alt or "") for item in post.media)
        size += sum(size_of(inner) for inner in (post.quoted, post.reposted, *post.ancestors) if inner)
    return size
