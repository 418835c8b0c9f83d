"""Publishing many messages at once, in order, and sending again only what the broker did not take."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError
from aiokafka.partitioner import murmur2
from aiokafka.producer.sender import SendProduceReqHandler

from grox.errors import BrokerUnavailable
from workers.engine.backoff import until_available
from workers.kafka.cluster import Cluster, close

# Under a broker's default limit of 1 MB.
_BATCH_BYTES = 900_000
_ACKNOWLEDGE_SECONDS = 15
# The client tries again every 0.1 s. That covers the election of a new leader.
_CLIENT_RETRIES = 20


class Message(NamedTuple):
    """One record to publish. A value of None is a tombstone."""

    topic: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()


@dataclass
class Attempt:
    """What became of some messages, by their positions. Those in neither set are still to be sent."""

    acknowledged: set[int] = field(default_factory=set)
    too_large: set[int] = field(default_factory=set)
    error: BrokerUnavailable | None = None


class Producer:
    """Connects when it is first used, and again after a failure. For one caller at a time."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._client: Any = None
        self._batch_bytes = _BATCH_BYTES

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await close(client)

    async def send(self, messages: Sequence[Message], *, patience: float = 0) -> list[Message]:
        """Publish, and return those that the broker refuses as too large. All others are acknowledged.

        Raises BrokerUnavailable after `patience` seconds of failures; some may then have been published.
        """
        refused: list[Message] = []

        async def send_the_rest() -> None:
            nonlocal messages
            while messages:
                attempt = await self.attempt(messages)
                refused.extend(messages[at] for at in sorted(attempt.too_large))
                settled = attempt.acknowledged | attempt.too_large
                messages = [message for at, message in enumerate(messages) if at not in settled]
                if attempt.error:
                    raise attempt.error

        await until_available(send_the_rest, patience=patience)
        return refused

    async def attempt(self, messages: Sequence[Message]) -> Attempt:
        """Try once. A partition stops at its first refusal, so nothing overtakes a refused message."""
        attempt = Attempt()
        try:
            lanes: dict[tuple[str, int], list[int]] = {}
            widths = {topic: await self._width(topic) for topic in {message.topic for message in messages}}
            for at, (topic, key, _, _) in enumerate(messages):
                # The partitioner of Kafka's own clients, so that theirs and ours agree on a key.
                lanes.setdefault((topic, (murmur2(key or b"") & 0x7FFFFFFF) % widths[topic]), []).append(at)
            await asyncio.gather(
                *(self._send_lane(*lane, messages, positions, attempt) for lane, positions in lanes.items())
            )
        except BrokerUnavailable as error:
            attempt.error = error
        except BaseException:
            await self.close()
            raise
        # After a failure, what the client still holds must not overtake what is sent next. And any refused
        # batch has used up sequence numbers, after which a broker takes no more from an idempotent client.
        refused = len(attempt.acknowledged) < len(messages)
        if attempt.error or (refused and self._cluster.settings.kafka_idempotence):
            await self.close()
        return attempt

    async def _width(self, topic: str) -> int:
        if not self._client:
            client = AIOKafkaProducer(
                **self._cluster.options,
                acks="all",
                enable_idempotence=self._cluster.settings.kafka_idempotence,
                max_batch_size=_BATCH_BYTES,
                request_timeout_ms=_ACKNOWLEDGE_SECONDS * 1000,
            )
            self._client = await self._cluster.start(client, f"writing to {topic}")
        with self._cluster.reaching(f"writing to {topic}"):
            # The client itself gives up on an unknown topic a little sooner, and says so.
            async with asyncio.timeout(_ACKNOWLEDGE_SECONDS + 5):
                return len(await self._client.partitions_for(topic)) or 1

    async def _send_lane(
        self, topic: str, partition: int, messages: Sequence[Message], positions: list[int], attempt: Attempt
    ) -> None:
        while positions:
            batch, taken = self._client.create_batch(), 0
            for at in positions:
                _, key, value, headers = messages[at]
                # A batch always takes its first message, whatever its size.
                if taken and batch.size() + len(value or b"") > self._batch_bytes:
                    break
                if batch.append(timestamp=None, key=key, value=value, headers=list(headers)) is None:
                    break
                taken += 1
            size, limit = batch.size(), self._batch_bytes
            try:
                fits = await self._send_batch(batch, topic, partition)
            except BrokerUnavailable as error:
                attempt.error = error
                return
            if not fits:
                if taken == 1:
                    attempt.too_large.add(positions[0])
                else:
                    self._batch_bytes = min(self._batch_bytes, min(limit, size) // 2)
                return
            attempt.acknowledged.update(positions[:taken])
            positions = positions[taken:]

    async def _send_batch(self, batch: Any, topic: str, partition: int) -> bool:
        """False if the broker finds it too large."""
        with self._cluster.reaching(f"writing to {topic}"):
            try:
                async with asyncio.timeout(2 * _ACKNOWLEDGE_SECONDS):
                    await (await self._client.send_batch(batch, topic, partition=partition))
            except (MessageSizeTooLargeError, RecordListTooLargeError):
                return False
        return True


def _worth_retrying(_handler: Any, error: Any, batch: Any) -> bool:
    return bool(error.retriable and batch.retry_count < _CLIENT_RETRIES and not batch.expired())


# The client has no setting for this. When idempotent it would retry for ever, even once closed, and never
# tell the broker's reason.
SendProduceReqHandler._can_retry = _worth_retrying
