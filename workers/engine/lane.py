"""A queue for the engines in which callers take turns, a batch each."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field

from grox.post import Record
from workers.engine.backlog import WaitingPost
from workers.engine.parts import Caller, Part


@dataclass(eq=False, slots=True)
class Piece:
    """Consecutive records of one call, no more than fit in a batch."""

    caller: Caller
    records: list[Record] = field(default_factory=list)
    arrived: list[float | None] = field(default_factory=list)
    work: int = 0
    size: int = 0
    # For the records that are finished once their text is judged.
    part: Part | None = None
    # The other records, by their place in the piece.
    waiting: dict[int, WaitingPost] = field(default_factory=dict)
    # The earlier pieces that hold a post which this one must see.
    after: set["Piece"] = field(default_factory=set)
    # True once no engine will write it any more.
    settled: bool = False

    @property
    def wanted(self) -> bool:
        """False if nobody waits for any of it."""
        if self.part and not self.part.done:
            return True
        return any(not post.part.done for post in self.waiting.values())


class Lane:
    """`running` counts its batches that are with the engines."""

    def __init__(self, batch_size: int) -> None:
        self._batch_size = batch_size
        # In the order of their next turns.
        self._queues: dict[Hashable, deque[Piece]] = {}
        self.running = 0

    def add(self, piece: Piece, turn: Hashable) -> None:
        """Pieces with the same `turn` share one place in the round, and may share a batch."""
        self._queues.setdefault(turn, deque()).append(piece)

    def take(self) -> list[Piece]:
        """The next batch, or nothing if every piece must wait for an earlier one.

        Pieces that are no longer wanted come along without taking room, for the caller to drop.
        """
        for turn, queue in self._queues.items():
            if batch := self._fill(queue):
                del self._queues[turn]
                if queue:
                    self._queues[turn] = queue
                return batch
        return []

    def take_all(self) -> list[Piece]:
        """Empty the lane."""
        queues, self._queues = self._queues, {}
        return [piece for queue in queues.values() for piece in queue]

    def _fill(self, queue: deque[Piece]) -> list[Piece]:
        batch: dict[Piece, None] = {}
        blocked: list[Piece] = []
        posts = work = 0
        while queue:
            piece = queue[0]
            if not all(earlier.settled or earlier in batch for earlier in piece.after):
                blocked.append(queue.popleft())
                continue
            if piece.wanted:
                is_first = not posts
                posts, work = posts + len(piece.records), work + piece.work
                if not is_first and (posts > self._batch_size or work > piece.caller.batch_work):
                    break
            batch[queue.popleft()] = None
        queue.extendleft(reversed(blocked))
        return list(batch)
