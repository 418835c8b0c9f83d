"""The worker's way out to Kafka.

Each topic has one sender. That keeps a post's annotations in order, and a topic that refuses writes holds up
no other.
"""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import orjson

from grox.errors import BrokerUnavailable
from workers.engine.backoff import until_available
from workers.kafka.cluster import Cluster, reason_of
from workers.kafka.producer import Message, Producer
from workers.monitoring.health import WorkerHealth
from workers.monitoring.metrics import WorkerMetrics

log = logging.getLogger(__name__)

_TEXT_FIELDS = ("text", "transcript", "image_text")
_CUT = ("grox.truncated", b"true")


@dataclass
class _Receipt:
    """One call of `publish`."""

    published: asyncio.Future[None]
    outstanding: int


class Outbox:
    """Takes messages for the annotations, the reply scores and the dead letters while `run` runs."""

    def __init__(self, cluster: Cluster, metrics: WorkerMetrics, health: WorkerHealth) -> None:
        topics = (cluster.annotations, cluster.reply_scores, cluster.dead_letters)
        self._senders = {topic: _Sender(topic, cluster, metrics, health) for topic in topics}

    async def publish(self, messages: Sequence[Message]) -> None:
        """Returning means that the broker has them all. It waits for as long as the broker does not."""
        receipt = _Receipt(asyncio.get_running_loop().create_future(), len(messages))
        for message in messages:
            self._senders[message.topic].add(message, receipt)
        if messages:
            await receipt.published

    async def run(self) -> None:
        """Send until cancelled."""
        async with asyncio.TaskGroup() as senders:
            for sender in self._senders.values():
                senders.create_task(sender.run())


class _Sender:
    def __init__(self, topic: str, cluster: Cluster, metrics: WorkerMetrics, health: WorkerHealth) -> None:
        self._topic = topic
        self._cluster = cluster
        self._metrics = metrics
        self._health = health
        self._producer = Producer(cluster)
        self._waiting: list[tuple[Message, _Receipt]] = []
        self._filled = asyncio.Event()

    def add(self, message: Message, receipt: _Receipt) -> None:
        self._waiting.append((message, receipt))
        self._filled.set()

    async def run(self) -> None:
        try:
            while True:
                await self._filled.wait()
                self._filled.clear()
                await until_available(self._send_or_report)
                if self._health.problems.pop(self._topic, None):
                    log.info("Publishing again", extra={"topic": self._topic})
        finally:
            await self._producer.close()

    async def _send_or_report(self) -> None:
        try:
            await self._send()
        except BrokerUnavailable as error:
            reason = reason_of(error.__cause__) if error.__cause__ else "MESSAGE_SIZE_TOO_LARGE"
            self._metrics.refusals.labels(self._topic, reason).inc()
            if self._health.problems.get(self._topic) != reason:
                log.error("Cannot publish", extra={"topic": self._topic, "cause": str(error)})
            self._health.problems[self._topic] = reason
            raise

    async def _send(self) -> None:
        """Whatever gathered during one round trip goes out together in the next."""
        # A caller that was cancelled lost its partition, and the new owner publishes in its place.
        taken, self._waiting = [entry for entry in self._waiting if not entry[1].published.done()], []
        if not taken:
            return
        attempt = await self._producer.attempt([message for message, _ in taken])
        unsent = []
        for at, (message, receipt) in enumerate(taken):
            if at in attempt.acknowledged:
                receipt.outstanding -= 1
                if not receipt.outstanding and not receipt.published.done():
                    receipt.published.set_result(None)
                continue
            smaller = self._smaller(message) if at in attempt.too_large else message
            if at in attempt.too_large and smaller == message:
                advice = f"Topic {self._topic} refuses small messages; raise its max.message.bytes."
                attempt.error = BrokerUnavailable(advice)
            unsent.append((smaller, receipt))
        if unsent:
            self._waiting[:0] = unsent
            self._filled.set()
        if attempt.error:
            raise attempt.error

    def _smaller(self, message: Message) -> Message:
        """A message over the broker's limit would block its partition for ever, so it is cut and marked."""
        ours = [(name, value) for name, value in message.headers if name.startswith("grox.")]
        if _CUT not in ours:
            log.warning("Cutting a message that the broker finds too large", extra={"topic": self._topic})
            ours.append(_CUT)
        if self._topic == self._cluster.dead_letters:
            key, value = message.key and message.key[:1024], message.value or b""
            return Message(self._topic, key, value[: len(value) // 2], ours)
        fields = orjson.loads(message.value or b"{}") | dict.fromkeys(_TEXT_FIELDS)
        return Message(self._topic, message.key, orjson.dumps(fields), ours)
