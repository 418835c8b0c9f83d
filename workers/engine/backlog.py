"""The posts that wait for their media to be read. They take no room from text."""

import asyncio
import logging
import pickle
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import orjson

from grox.errors import GroxError, Unavailable
from grox.post import AccountDeletion, Deletion, Post, Record
from workers.engine.delivery import GAVE_UP, Batch, Delivery
from workers.engine.messages import Outcome, Stage
from workers.engine.parts import Caller, Part
from workers.engine.pool import Route
from workers.engine.spill import Held, Spill
from workers.engine.work import LONG_POST_WORK, work_of

log = logging.getLogger(__name__)

_MOST_DISK_BYTES = 8 * 1024**3
# For what a full disk does not take.
_MOST_MEMORY_BYTES = 64 * 1024**2
_POSTS_AT_ONCE = 16
# Recordings are read one by one and slowly, and a long post keeps an engine busy. Each kind gets only so many
# of those places.
_Kind = Literal["picture", "recording", "long"]
_PLACES: dict[_Kind, int] = {"picture": _POSTS_AT_ONCE, "recording": 4, "long": 2}
_RETRY_SECONDS = 1


@dataclass(eq=False, slots=True, kw_only=True)
class WaitingPost:
    """One post in the backlog. Its content is on disk."""

    id: str
    part: Part
    caller: Caller
    arrived: float | None
    keep: bool
    again: bool
    stage: Stage
    # True if nobody else will ever finish the stored post, so that it is read even if its caller has left.
    outlasts_caller: bool
    route: Route
    content: Held | None = None
    kind: _Kind = "picture"
    encloses: bool = False
    # How many things it waits for: the judging of its text, and earlier posts in the backlog.
    blockers: int = 1
    followers: list["WaitingPost"] = field(default_factory=list)
    # True if another record with its id was stored while it was being read.
    overtaken: bool = False

    @property
    def wanted(self) -> bool:
        """False once reading its media would serve nobody."""
        return self.content is not None and (self.outlasts_caller or not self.part.done)


class MediaBacklog:
    """Callers take turns, a post each. `on_finish` is called for each post that leaves."""

    def __init__(self, delivery: Delivery, *, limit: int, on_finish: Callable[[list[Outcome]], None]) -> None:
        self._delivery = delivery
        self._limit = limit
        self._on_finish = on_finish
        self._by_id: dict[str, dict[WaitingPost, None]] = {}
        # By caller and kind. In the order of their next turns.
        self._ready: dict[tuple[Caller, _Kind], deque[WaitingPost]] = {}
        self._reading: dict[WaitingPost, asyncio.Task[None]] = {}
        # By id: the waiting post whose text was the last record of that id to be stored.
        self._last_stored: dict[str, WaitingPost] = {}
        self.spill = Spill()
        self.count = 0

    @property
    def full(self) -> bool:
        """True at the limit of posts, of disk or of memory."""
        has_room = self.spill.size < _MOST_DISK_BYTES and self.spill.overflow < _MOST_MEMORY_BYTES
        return self.count >= self._limit or not has_room

    def awaited_by(self, post: Post, caller: Caller) -> list[WaitingPost]:
        """The caller's waiting posts that `post` quotes or reposts, and whose verdict it so depends on."""
        ids = {key for inner in (post, *post.embedded()) for key in (inner.quotes, inner.reposts) if key}
        return [earlier for key in ids if (earlier := self._latest(key, caller))]

    def add(self, waiting: WaitingPost, post: Post) -> None:
        """It is not read before `release` or `text_judged`."""
        waiting.content = self.spill.hold(pickle.dumps(post))
        enclosed = post.embedded()
        waiting.encloses = bool(enclosed)
        if work_of(post) > LONG_POST_WORK:
            waiting.kind = "long"
        elif any(item.type != "image" for shown in (post, *enclosed) for item in shown.media):
            waiting.kind = "recording"
        if waiting.keep:
            for earlier in {*self.awaited_by(post, waiting.caller), self._latest(post.id, waiting.caller)}:
                if earlier:
                    earlier.followers.append(waiting)
                    waiting.blockers += 1
        self._by_id.setdefault(waiting.id, {})[waiting] = None
        self.count += 1

    def text_judged(self, waiting: WaitingPost, result: Outcome | Exception | None) -> None:
        """Go on to the media, unless `result` is the end: a failure, a deleted post, or None if dropped."""
        if result is None or isinstance(result, Exception):
            self._end(waiting, result)
        elif GAVE_UP in result.cautions or orjson.loads(result.annotation)["deleted"]:
            self._end(waiting, [result])
        else:
            waiting.part.set_text_outcome(self.spill.hold(pickle.dumps(tuple(result))))
        self.release(waiting)

    def release(self, waiting: WaitingPost, *, first: bool = False) -> None:
        """Take away one of the things that it waits for."""
        self._unblock(waiting, first=first)
        self._start_more()

    def stored(self, record: Record, outcome: Outcome, own: WaitingPost | None) -> None:
        """Note a record that has been stored, for the earlier posts with its id that still wait.

        `own` is the record's own place in the backlog, if it has one.
        """
        if record.id not in self._by_id or isinstance(record, AccountDeletion):
            return
        if earlier := self._last_stored.pop(record.id, None):
            earlier.part.superseded = True
        if own:
            self._last_stored[record.id] = own
        for waiting in self._reading:
            waiting.overtaken |= waiting.id == record.id and waiting.keep
        if isinstance(record, Deletion) and not outcome.failure:
            for waiting in self._by_id[record.id]:
                # The posts inside a deleted one live on, and their media is still to be read.
                if waiting.keep and not waiting.encloses:
                    self._end(waiting, [outcome])

    async def close(self) -> None:
        """Abandon everything."""
        everything = [waiting for same_id in self._by_id.values() for waiting in same_id]
        if left := sum(waiting.wanted and waiting.outlasts_caller for waiting in everything):
            log.warning("Stopping before all media was read; send those posts again", extra={"posts": left})
        self._ready.clear()
        for waiting in everything:
            self._end(waiting, None)
        for task in self._reading.values():
            task.cancel()
        await asyncio.gather(*self._reading.values(), return_exceptions=True)

    def _latest(self, post_id: str, caller: Caller) -> WaitingPost | None:
        same_id = reversed(self._by_id.get(post_id, {}))
        return next((w for w in same_id if w.caller is caller and w.keep), None)

    def _unblock(self, waiting: WaitingPost, *, first: bool) -> None:
        waiting.blockers -= 1
        if not waiting.blockers:
            queue = self._ready.setdefault((waiting.caller, waiting.kind), deque())
            queue.insert(0 if first else len(queue), waiting)

    def _start_more(self) -> None:
        while len(self._reading) < _POSTS_AT_ONCE and (waiting := self._next()):
            if waiting.wanted:
                self._reading[waiting] = asyncio.create_task(self._read(waiting))
            else:
                self._remove(waiting)

    def _next(self) -> WaitingPost | None:
        reading = Counter(waiting.kind for waiting in self._reading)
        for turn, queue in self._ready.items():
            if reading[queue[0].kind] < _PLACES[queue[0].kind]:
                waiting = self._ready.pop(turn).popleft()
                if queue:
                    self._ready[turn] = queue
                return waiting
        return None

    async def _read(self, waiting: WaitingPost) -> None:
        try:
            while waiting.wanted and waiting.content:
                waiting.overtaken = False
                records = [pickle.loads(waiting.content.read())]
                batch = Batch(records, [waiting.arrived], waiting.keep, waiting.stage, waiting.again)
                try:
                    outcomes = await self._delivery.deliver(batch, waiting.route)
                except Unavailable as error:
                    self._tell_callers(waiting, error)
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                # An overtaken outcome may be older than one that has been handed on, so it is asked for anew.
                if not waiting.overtaken:
                    self._end(waiting, outcomes)
        except Exception as error:
            self._end(waiting, error)
        del self._reading[waiting]
        self._remove(waiting)
        self._start_more()

    def _tell_callers(self, first: WaitingPost, error: GroxError) -> None:
        """What stops one post stops all, so no caller is left to find that out post by post."""
        if not first.part.done:
            for same_id in self._by_id.values():
                for waiting in same_id:
                    waiting.part.finish(error)

    def _end(self, waiting: WaitingPost, result: list[Outcome] | Exception | None) -> None:
        if waiting.content is None:
            return
        waiting.content = None
        if result is None:
            waiting.part.cancel()
            return
        waiting.part.finish(result)
        if isinstance(result, list):
            self._on_finish(result)

    def _remove(self, waiting: WaitingPost) -> None:
        del self._by_id[waiting.id][waiting]
        if not self._by_id[waiting.id]:
            del self._by_id[waiting.id]
        if self._last_stored.get(waiting.id) is waiting:
            del self._last_stored[waiting.id]
        self.count -= 1
        # They have waited their turn already.
        for follower in waiting.followers:
            self._unblock(follower, first=True)
        self._on_finish([])
