"""The work on one assignment of partitions, from the group's giving them to its taking them back."""

import asyncio
import logging
import time
from collections.abc import Coroutine, Iterable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from grox.errors import InputError, describe
from grox.post import Deletion, Record
from grox.readers import Skipped, parse_record
from workers.engine.dispatcher import Dispatcher, Part
from workers.kafka.cluster import FAILURES, Cluster
from workers.kafka.dead_letters import dead_letter
from workers.kafka.ledger import Ledger
from workers.kafka.outbox import Outbox
from workers.kafka.producer import Message
from workers.monitoring.metrics import WorkerMetrics

log = logging.getLogger(__name__)

_COMMIT_EVERY_SECONDS = 0.5
_COMMIT_SECONDS = 3
_MOST_BYTES = 64_000_000

# A Kafka record, with the ledger of its partition.
_Origin = tuple[Ledger, Any]


class Assignment:
    def __init__(
        self,
        partitions: Iterable[Any],
        *,
        consumer: Any,
        cluster: Cluster,
        dispatcher: Dispatcher,
        outbox: Outbox,
        metrics: WorkerMetrics,
    ) -> None:
        self.ledgers = {partition: Ledger() for partition in partitions}
        self._consumer = consumer
        self._cluster = cluster
        self._dispatcher = dispatcher
        self._outbox = outbox
        self._metrics = metrics
        self._work: set[asyncio.Task[None]] = set()
        self._committer = asyncio.create_task(self._commit_often())
        self._bytes = 0
        self.in_flight = 0
        self.progressed_at = time.monotonic()
        self.progress = asyncio.Event()
        self.error: BaseException | None = None

    @property
    def full(self) -> bool:
        limit = self._cluster.settings.queue_size
        return self.in_flight >= limit or self._bytes >= _MOST_BYTES or self._dispatcher.full

    def accept(self, polled: Mapping[Any, Sequence[Any]]) -> None:
        """Start on polled records. Each one's offset is finished once it is stored and published."""
        records: list[Record] = []
        origins: list[_Origin] = []
        for partition, messages in polled.items():
            if (ledger := self.ledgers.get(partition)) is None:
                continue
            for message in messages:
                try:
                    posts = _parse(message)
                except InputError as error:
                    ledger.open(message.offset, 1)
                    self._start(
                        self._outbox.publish([self._dead_letter(message, str(error))]), [(ledger, message)]
                    )
                    continue
                ledger.open(message.offset, len(posts))
                if not posts:
                    self._metrics.skipped.inc()
                records += posts
                origins += [(ledger, message)] * len(posts)
        for part in self._dispatcher.submit(records):
            chosen = [origins[position] for position in part.positions]
            self._start(self._publish(part, chosen), chosen)

    async def close(self, seconds: float) -> None:
        """Finish what can be finished in `seconds`, abandon the rest, and commit for the last time."""
        try:
            if self._work:
                await asyncio.wait(self._work, timeout=seconds)
        finally:
            for task in (self._committer, *self._work):
                task.cancel()
        await self._commit()

    def _start(self, work: Coroutine[Any, Any, None], origins: list[_Origin]) -> None:
        size = sum([len(message.value or b"") for _, message in origins])
        if not self.in_flight:
            self.progressed_at = time.monotonic()
        self.in_flight += len(origins)
        self._bytes += size

        def finish(task: asyncio.Task[None]) -> None:
            self._work.discard(task)
            if task.cancelled():
                return
            # A fault in the worker itself leaves the offsets open, and ends the worker.
            self.error = self.error or task.exception()
            if not task.exception():
                for ledger, message in origins:
                    ledger.finish(message.offset)
                self.in_flight -= len(origins)
                self._bytes -= size
                self.progressed_at = time.monotonic()
            self.progress.set()

        task = asyncio.create_task(work)
        self._work.add(task)
        task.add_done_callback(finish)

    async def _publish(self, part: Part, origins: list[_Origin]) -> None:
        messages, cluster = [], self._cluster
        for outcome, (_, record) in zip(await part.outcomes(), origins, strict=True):
            key = outcome.id.encode()
            messages.append(Message(cluster.annotations, key, outcome.annotation))
            if outcome.reply:
                messages.append(Message(cluster.reply_scores, key, outcome.reply))
            if outcome.failure:
                messages.append(self._dead_letter(record, outcome.failure))
        await self._outbox.publish(messages)

    def _dead_letter(self, record: Any, cause: str) -> Message:
        # The cause may quote the record, so it goes into the letter and not into the log.
        log.warning("Dead letter", extra={"partition": record.partition, "offset": record.offset})
        self._metrics.dead_letters.inc()
        return dead_letter(self._cluster.dead_letters, record, cause)

    async def _commit_often(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_EVERY_SECONDS)
            await self._commit()

    async def _commit(self) -> None:
        offsets = {
            p: ledger.position for p, ledger in self.ledgers.items() if ledger.position != ledger.committed
        }
        if not offsets:
            return
        try:
            async with asyncio.timeout(_COMMIT_SECONDS):
                await self._consumer.commit(offsets)
        except FAILURES as error:
            log.warning(
                "Offsets not committed; at worst work is redone", extra={"cause": type(error).__name__}
            )
            return
        for partition, offset in offsets.items():
            self.ledgers[partition].committed = offset


def _parse(message: Any) -> list[Record]:
    if message.value is not None:
        return [item for item in parse_record(message.value) if not isinstance(item, Skipped)]
    if not message.key:
        raise InputError("A tombstone needs the post's id as its key.")
    try:
        return [Deletion(id=message.key)]
    except ValidationError as error:
        raise InputError(f"A tombstone's key is no id: {describe(error)}") from None
