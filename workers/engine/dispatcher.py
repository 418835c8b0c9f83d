"""The one entrance to the engines: shares them among its callers, and bounds what is in flight."""

import asyncio
from collections.abc import Iterable, Sequence
from typing import Self

from grox.post import AccountDeletion, Post, Record
from grox.settings import Settings
from workers.engine.backlog import MediaBacklog, WaitingPost
from workers.engine.delivery import Delivery, Observer
from workers.engine.lane import Piece
from workers.engine.load import SMALL_REQUEST_WORK, Load
from workers.engine.messages import Outcome
from workers.engine.parts import Caller, Part, in_order
from workers.engine.pool import EnginePool, Route
from workers.engine.text_queue import Kind, Result, TextQueue
from workers.engine.work import has_media, size_of, work_of

__all__ = ["Dispatcher", "Part", "in_order", "size_of"]

# Work is counted in characters. A stream's batches are only kept short of the engines' heartbeat. A
# request's are so short that another request hardly notices one.
_STREAM_BATCH_WORK = 100_000
_REQUEST_BATCH_WORK = 24_000
# One record cannot be split. From this size a request's record would hold up an engine, and gets its own.
_HUGE_RECORD_WORK = 40_000


class Dispatcher:
    """Use as `async with`. A record sees the earlier ones that it edits, deletes, quotes, reposts or answers.

    A post with media is judged twice. Its text goes with the other text, and it is stored as not fully
    judged. It then waits in the backlog until its media is read.

    `patience` is the seconds that a batch waits for Redis to come back; None waits for ever. `observe` sees
    each record once, with its final outcome.
    """

    def __init__(
        self, settings: Settings, *, patience: float | None = 5, observe: Observer | None = None
    ) -> None:
        self._settings = settings
        self._observe = observe
        self.pool = EnginePool(settings)
        delivery = Delivery(self.pool, patience=patience, observe=observe)
        self._text = TextQueue(settings, delivery, places=self.pool.places, on_settled=self._settled)
        self._media = MediaBacklog(delivery, limit=settings.media_backlog, on_finish=self._finished)
        self._stream = Caller(_STREAM_BATCH_WORK)
        self._load = Load(settings)
        # By post id: the last piece that will write it.
        self._writing: dict[str, Piece] = {}
        self._room = asyncio.Event()
        # Where a caller may keep what it holds for posts in the backlog. It counts towards `full`.
        self.spill = self._media.spill

    async def __aenter__(self) -> Self:
        await self.pool.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Abandons what is in flight: a caller that wants it waits for its outcomes first."""
        await self._text.close()
        await self._media.close()
        await self.pool.stop()

    @property
    def pending(self) -> int:
        """The records whose text has not been judged yet."""
        return self._load.posts

    @property
    def backlog(self) -> int:
        """The posts that wait for media."""
        return self._media.count

    @property
    def full(self) -> bool:
        """While true, a stream holds back."""
        return self._load.full or (self.backlog > 0 and self._media.full)

    @property
    def reading_media(self) -> bool:
        """True if all that is in flight waits for media, and so may rightly take minutes."""
        return self.backlog > 0 and not self.pending

    async def room(self) -> None:
        """Return when the dispatcher is not `full`."""
        while self.full:
            self._room.clear()
            await self._room.wait()

    def admits(self, records: Sequence[Record]) -> bool:
        """False if a request with these records should be turned away for now."""
        if self.backlog and self._media.full and any(map(self._has_media, records)):
            return False
        return self._load.admits(len(records), sum(map(work_of, records)))

    async def process(
        self,
        records: Sequence[Record],
        *,
        keep: bool = True,
        arrived: Sequence[float | None] | None = None,
        again: bool = False,
    ) -> list[Outcome]:
        """Judge the records of one request, and store them if `keep`. The outcomes are in the same order.

        Cancelling it drops what no engine has begun. A post that is stored still gets its media read.
        `arrived` and `again` are as in `Request`. Raises Unavailable once the dispatcher's patience ends.
        """
        is_small = sum(map(work_of, records)) <= SMALL_REQUEST_WORK
        kind = Kind("small" if is_small else "bulk", keep, again)
        parts = self._submit(records, arrived, Caller(_REQUEST_BATCH_WORK), kind)
        try:
            return await in_order(parts)
        finally:
            for part in parts:
                part.cancel()

    def submit(
        self, records: Sequence[Record], *, keep: bool = True, arrived: Sequence[float | None] | None = None
    ) -> list[Part]:
        """Start on the next records of the stream. Text is never in the same part as media."""
        return self._submit(records, arrived, self._stream, Kind("bulk", keep, again=False))

    def _submit(
        self, records: Sequence[Record], arrived: Sequence[float | None] | None, caller: Caller, kind: Kind
    ) -> list[Part]:
        parts: list[Part] = []
        piece = None
        for position, record in enumerate(records):
            moment = arrived[position] if arrived else None
            waiting = None
            if isinstance(record, Post) and self._waits_for_media(record, caller, kind):
                parts.append(part := Part(waits_for_media=True))
                part.positions.append(position)
                if not (waiting := self._add_to_backlog(record, part, moment, caller, kind)):
                    continue
            work = work_of(record)
            is_full = piece is None or len(piece.records) >= self._settings.batch_size
            if piece is None or is_full or piece.work + work > caller.batch_work:
                route: Route = "alone" if self._is_huge(work, caller) else kind.route
                self._text.add(piece := Piece(caller), kind._replace(route=route))
            if waiting:
                piece.waiting[len(piece.records)] = waiting
            else:
                if piece.part is None:
                    piece.part = Part()
                    parts.append(piece.part)
                piece.part.positions.append(position)
            self._append(piece, record, moment, work, keep=kind.keep)
        return parts

    def _is_huge(self, work: int, caller: Caller) -> bool:
        return work >= _HUGE_RECORD_WORK and caller is not self._stream

    def _has_media(self, record: Record) -> bool:
        return self._settings.media and isinstance(record, Post) and has_media(record)

    def _waits_for_media(self, post: Post, caller: Caller, kind: Kind) -> bool:
        if self._settings.media and has_media(post):
            return True
        may_follow = kind.keep and self.backlog and (post.quotes or post.reposts)
        return bool(may_follow and self._media.awaited_by(post, caller))

    def _add_to_backlog(
        self, post: Post, part: Part, arrived: float | None, caller: Caller, kind: Kind
    ) -> WaitingPost | None:
        """The post in the backlog, if its text is to be judged first."""
        # Judging the text first gains nothing if it is not stored, or if a full judgement is stored already.
        text_first = kind.keep and not kind.again
        waiting = WaitingPost(
            id=post.id,
            part=part,
            caller=caller,
            arrived=arrived,
            keep=kind.keep,
            again=kind.again,
            stage="media" if text_first else "whole",
            route="alone" if self._is_huge(work_of(post), caller) else "media",
            outlasts_caller=text_first and caller is not self._stream,
        )
        self._media.add(waiting, post)
        if text_first:
            return waiting
        self._media.release(waiting)
        return None

    def _append(self, piece: Piece, record: Record, arrived: float | None, work: int, *, keep: bool) -> None:
        size = size_of(record) if isinstance(record, Post) else 0
        if keep:
            piece.after.update(self._must_follow(record, piece.caller))
            piece.after.discard(piece)
            self._writing[record.id] = piece
        piece.records.append(record)
        piece.arrived.append(arrived)
        piece.work += work
        piece.size += size
        self._load.add(piece.caller, 1, work, size)

    def _must_follow(self, record: Record, caller: Caller) -> Iterable[Piece]:
        writing = self._writing
        if not isinstance(record, Post):
            # A deletion stands whichever is stored first, so it does not wait for another caller's turn.
            earlier = writing.values() if isinstance(record, AccountDeletion) else [writing.get(record.id)]
            return [piece for piece in earlier if piece and piece.caller is caller]
        if not (record.ancestors or record.quotes or record.reposts):
            return (writing[record.id],) if record.id in writing else ()
        ids = [key for post in (record, *record.embedded()) for key in (post.id, post.quotes, post.reposts)]
        ids += [parent.id for parent in record.ancestors[-1:]]
        return [writing[key] for key in ids if key in writing]

    def _settled(self, piece: Piece, result: Result) -> None:
        for record in piece.records:
            if self._writing.get(record.id) is piece:
                del self._writing[record.id]
        self._load.add(piece.caller, -len(piece.records), -piece.work, -piece.size)
        final: list[Outcome] = []
        if isinstance(result, list):
            final = [outcome for at, outcome in enumerate(result) if at not in piece.waiting]
            if self.backlog:
                for at, (record, outcome) in enumerate(zip(piece.records, result, strict=True)):
                    self._media.stored(record, outcome, piece.waiting.get(at))
        if piece.part and result is None:
            piece.part.cancel()
        elif piece.part:
            piece.part.finish(result if isinstance(result, Exception) else final)
        for at, waiting in piece.waiting.items():
            self._media.text_judged(waiting, result[at] if isinstance(result, list) else result)
        self._finished(final)

    def _finished(self, outcomes: list[Outcome]) -> None:
        if outcomes and self._observe:
            self._observe(outcomes, ())
        self._room.set()
