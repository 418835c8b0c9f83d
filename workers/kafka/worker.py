"""The Kafka worker: a member of the consumer group that feeds the dispatcher."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener

from grox.errors import StoreUnavailable
from stores.rights import require_rights
from stores.store import Store
from workers.engine.backoff import until_available
from workers.engine.dispatcher import Dispatcher
from workers.kafka.assignment import Assignment
from workers.kafka.cluster import FAILURES, Cluster, close, reason_of
from workers.kafka.intake import Intake
from workers.kafka.outbox import Outbox
from workers.kafka.retention import NO_POSITION, go_to_oldest
from workers.monitoring.health import WorkerHealth
from workers.monitoring.metrics import WorkerMetrics

log = logging.getLogger(__name__)

_POLL_SECONDS = 1.0
_REPORT_SECONDS = 3.0
# The group waits the longer time for a member to rejoin, so draining and the last commit fit inside it.
_REVOKE_DRAIN_SECONDS, _REBALANCE_SECONDS = 4, 15
_STOP_DRAIN_SECONDS = 15


class Worker(ConsumerRebalanceListener):  # type: ignore[misc]
    """Reads the input topics, and keeps `metrics` and `health` current."""

    def __init__(
        self,
        cluster: Cluster,
        dispatcher: Dispatcher,
        store: Store,
        metrics: WorkerMetrics,
        health: WorkerHealth,
    ) -> None:
        self._cluster = cluster
        self._dispatcher = dispatcher
        self._store = store
        self._metrics = metrics
        self._health = health
        self._outbox = Outbox(cluster, metrics, health)
        self._intake = Intake(cluster, dispatcher, store, self._outbox, metrics)
        self._rights_checked = not cluster.settings.redis_url
        self._consumer: Any = None
        self._assignment: Assignment | None = None

    async def run(self, stop: asyncio.Event) -> None:
        """Work until `stop` is set; then finish what is in flight, commit it, and leave the group."""
        sender = asyncio.create_task(self._outbox.run())
        intake = [asyncio.create_task(work) for work in (self._consume(), self._report(), stop.wait())]
        try:
            ended, _ = await asyncio.wait([sender, *intake], return_when=asyncio.FIRST_COMPLETED)
            for task in ended:
                task.result()
        finally:
            self._health.problems["worker"] = "stopping"
            for task in intake:
                task.cancel()
            await self._release(_STOP_DRAIN_SECONDS)
            sender.cancel()
            await asyncio.wait([sender, *intake])
            if self._consumer:
                await close(self._consumer)

    async def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        await self._release(0)
        self._assignment = Assignment(
            assigned, self._consumer, most_in_flight=self._cluster.settings.queue_size
        )
        self._health.problems.pop("group", None)
        log.info("Partitions assigned", extra={"partitions": sorted(p.partition for p in assigned)})

    async def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self._health.problems["group"] = "not a member yet"
        await self._release(_REVOKE_DRAIN_SECONDS)

    async def _release(self, seconds: float) -> None:
        assignment, self._assignment = self._assignment, None
        if assignment:
            await assignment.close(seconds)

    async def _join(self) -> None:
        await self._cluster.create_topics()
        session = self._cluster.settings.kafka_session_timeout
        self._consumer = AIOKafkaConsumer(
            **self._cluster.options,
            group_id=self._cluster.settings.kafka_group,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            session_timeout_ms=int(session * 1000),
            heartbeat_interval_ms=int(min(session / 3, 1) * 1000),
            rebalance_timeout_ms=_REBALANCE_SECONDS * 1000,
            request_timeout_ms=(_REBALANCE_SECONDS + 5) * 1000,
            # With one fetch waiting for each partition, this bounds what the client reads ahead.
            max_partition_fetch_bytes=512 * 1024,
            metadata_max_age_ms=30_000,
        )
        self._consumer.subscribe(self._cluster.inputs, listener=self)
        await self._cluster.start(self._consumer, self._reading)

    @property
    def _reading(self) -> str:
        return (
            f"reading {' and '.join(self._cluster.inputs)} as the group {self._cluster.settings.kafka_group}"
        )

    async def _consume(self) -> None:
        logged = None
        while True:
            await until_available(self._join)
            try:
                while True:
                    await self._poll()
            except FAILURES as error:
                # The client retries what it can by itself. After anything else only a new one can be trusted.
                cause = self._cluster.explain(error, self._reading)
                if cause != logged or self._assignment:
                    log.warning("Joining the group afresh", extra={"cause": cause})
                logged = cause
                await self.on_partitions_revoked(())
                self._health.problems["group"] = f"not a member ({reason_of(error)})"
                await close(self._consumer)
                await asyncio.sleep(_POLL_SECONDS)

    @property
    def _full(self) -> bool:
        return self._dispatcher.full or bool(self._assignment and self._assignment.full)

    async def _poll(self) -> None:
        consumer = self._consumer
        # Pausing throws away what the client has read ahead, so a short wait for room comes first.
        with suppress(TimeoutError):
            async with asyncio.timeout(_POLL_SECONDS):
                while (assignment := self._assignment) and self._full and not assignment.error:
                    assignment.progress.clear()
                    await assignment.progress.wait()
        if assignment and assignment.error:
            raise assignment.error
        if full := self._full:
            consumer.pause(*consumer.assignment())
        elif paused := consumer.paused():
            consumer.resume(*paused)
        # Polling goes on while paused, or the group would take this worker for dead.
        try:
            wait = 0 if full else int(_POLL_SECONDS * 1000)
            polled = await consumer.getmany(timeout_ms=wait, max_records=self._cluster.settings.batch_size)
        except NO_POSITION as error:
            if self._assignment:
                await go_to_oldest(error, consumer, self._assignment, self._metrics)
            return
        if polled and self._assignment:
            self._intake.accept(self._assignment, polled)
        # A poll that finds records waiting never yields by itself.
        await asyncio.sleep(0)

    async def _report(self) -> None:
        """Keep health, gauges and the console's view of the fleet current."""
        name, lag = f"{socket.gethostname()}-{os.getpid()}", 0
        while True:
            assignment, health = self._assignment, self._health
            try:
                async with asyncio.timeout(_REPORT_SECONDS):
                    lag = await self._lag(assignment) if assignment else 0
                health.problems.pop("kafka", None)
            except FAILURES as error:
                health.problems["kafka"] = f"unavailable ({reason_of(error)})"
            if assignment and "AUTHORIZATION" in (assignment.commit_failure or ""):
                health.problems["commits"] = str(assignment.commit_failure)
            else:
                health.problems.pop("commits", None)
            try:
                # The engines check too when they start, but Redis may have been away then.
                self._rights_checked = self._rights_checked or await require_rights(self._store.connection)
                partitions = len(assignment.ledgers) if assignment else 0
                await self._store.activity.report_worker(
                    name, lag=lag, partitions=partitions, now=time.time()
                )
                health.problems.pop("redis", None)
            except StoreUnavailable:
                health.problems["redis"] = "does not answer, or takes no writes"
            self._metrics.lag.set(lag)
            self._metrics.in_flight.set(assignment.in_flight if assignment else 0)
            if assignment and assignment.in_flight:
                health.progressed(assignment.progressed_at, reading_media=self._dispatcher.reading_media)
            elif assignment and "kafka" not in health.problems:
                health.progressed(time.monotonic())
            await asyncio.sleep(_REPORT_SECONDS if assignment else _POLL_SECONDS / 4)

    async def _lag(self, assignment: Assignment) -> int:
        """Records of this worker's partitions that are not finished, whether read or not."""
        lag = 0
        for partition, end in (await self._consumer.end_offsets(list(assignment.ledgers))).items():
            # The partitions may have been taken away during either wait.
            if partition not in self._consumer.assignment():
                continue
            # Not every broker's end offset is exact; see `Cluster.end_offsets`.
            end = max(end, self._consumer.highwater(partition) or 0)
            position = assignment.ledgers[partition].position
            lag += max(end - (await self._consumer.position(partition) if position is None else position), 0)
        return lag
