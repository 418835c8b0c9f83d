"""The work on one assignment of partitions, from the group's giving them to its taking them back."""

import asyncio
import logging
import time
from collections.abc import Coroutine, Iterable, Sequence
from typing import Any, NamedTuple

from stores.content.entries import Arrival
from workers.kafka.cluster import FAILURES, reason_of
from workers.kafka.ledger import Ledger

log = logging.getLogger(__name__)

_COMMIT_EVERY_SECONDS = 0.5
_COMMIT_SECONDS = 3
_MOST_BYTES = 64_000_000
# Media may be hours behind, and its offsets stay open for the next owner.
_MEDIA_DRAIN_SECONDS = 4


class Origin(NamedTuple):
    """A Kafka record, the ledger of its partition, and when it first reached Grox."""

    ledger: Ledger
    record: Any
    arrived: Arrival


class Assignment:
    """Tracks the work that records have started, and commits each offset once all before it is done."""

    def __init__(self, partitions: Iterable[Any], consumer: Any, *, most_in_flight: int) -> None:
        self.ledgers = {partition: Ledger() for partition in partitions}
        self._consumer = consumer
        self._most_in_flight = most_in_flight
        self._work: set[asyncio.Task[None]] = set()
        self._committer = asyncio.create_task(self._commit_often())
        self._bytes = 0
        self.in_flight = 0
        self.progressed_at = time.monotonic()
        self.progress = asyncio.Event()
        # A fault in the worker itself. It leaves the offsets open, and ends the worker.
        self.error: BaseException | None = None
        # Why the last commit failed, until one works.
        self.commit_failure: str | None = None

    @property
    def full(self) -> bool:
        return self.in_flight >= self._most_in_flight or self._bytes >= _MOST_BYTES

    def start(
        self, work: Coroutine[Any, Any, None], origins: Sequence[Origin], *, counted: bool = True
    ) -> asyncio.Task[None]:
        """Run `work`, and finish `origins` once it returns. Only `counted` work makes the assignment full."""
        count = len(origins) if counted else 0
        size = sum([len(origin.record.value or b"") for origin in origins]) if counted else 0
        if not self.in_flight:
            self.progressed_at = time.monotonic()
        self.in_flight += count
        self._bytes += size

        def finish(task: asyncio.Task[None]) -> None:
            self._work.discard(task)
            if task.cancelled():
                return
            self.error = self.error or task.exception()
            if not task.exception():
                for ledger, record, _ in origins:
                    ledger.finish(record.offset)
                self.in_flight -= count
                self._bytes -= size
                self.progressed_at = time.monotonic()
            self.progress.set()

        task = asyncio.create_task(work)
        self._work.add(task)
        task.add_done_callback(finish)
        return task

    def follow_up(self, work: Coroutine[Any, Any, None], origin: Origin) -> None:
        """From work on `origin`: start more that its offset must wait for, but its neighbours need not."""
        origin.ledger.extend(origin.record.offset)
        self.start(work, [origin])

    async def close(self, seconds: float) -> None:
        """Finish what can be finished in `seconds`, abandon the rest, and commit for the last time."""
        started = time.monotonic()
        try:
            while self._work:
                allowed = seconds if self.in_flight else min(seconds, _MEDIA_DRAIN_SECONDS)
                self.progress.clear()
                async with asyncio.timeout(started + allowed - time.monotonic()):
                    await self.progress.wait()
        except TimeoutError:
            log.info("Leaving unfinished records to the next owner", extra={"tasks": len(self._work)})
        finally:
            for task in (self._committer, *self._work):
                task.cancel()
        await self._commit()

    async def _commit_often(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_EVERY_SECONDS)
            await self._commit()

    async def _commit(self) -> None:
        offsets = {
            partition: ledger.position
            for partition, ledger in self.ledgers.items()
            if ledger.position != ledger.committed
        }
        if not offsets:
            return
        try:
            async with asyncio.timeout(_COMMIT_SECONDS):
                await self._consumer.commit(offsets)
        except FAILURES as error:
            if self.commit_failure != reason_of(error):
                self.commit_failure = reason_of(error)
                log.warning(
                    "Offsets not committed; at worst work is redone", extra={"cause": reason_of(error)}
                )
            return
        self.commit_failure = None
        for partition, offset in offsets.items():
            self.ledgers[partition].committed = offset
