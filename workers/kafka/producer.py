"""Publishing many messages at once, in order."""

import asyncio
from collections.abc import Sequence
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError
from aiokafka.partitioner import murmur2

from workers.kafka.cluster import Cluster, close

# Under a broker's default limit of 1 MB.
_BATCH_BYTES = 900_000
_ACKNOWLEDGE_SECONDS = 15


class Message(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()


class Producer:
    """Connects when it is first used, and again after a failure. For one caller at a time."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._client: Any = None

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await close(client)

    async def _partitions(self, topic: str) -> set[int]:
        self._client = self._client or await self._cluster.start(
            AIOKafkaProducer(
                **self._cluster.options,
                acks="all",
                enable_idempotence=self._cluster.settings.kafka_idempotence,
                max_batch_size=_BATCH_BYTES,
                request_timeout_ms=_ACKNOWLEDGE_SECONDS * 1000,
            )
        )
        async with asyncio.timeout(_ACKNOWLEDGE_SECONDS):
            return set(await self._client.partitions_for(topic))

    async def send(self, messages: Sequence[Message]) -> list[Message]:
        """Publish, and return those that the broker refuses as too large. All others are acknowledged.

        After BrokerUnavailable any of them may have been published.
        """
        try:
            with self._cluster.reaching():
                return await self._send(messages)
        except BaseException:
            # What it still holds must not be sent after, and so overtake, what is sent next.
            await self.close()
            raise

    async def _send(self, messages: Sequence[Message]) -> list[Message]:
        widths = {topic: len(await self._partitions(topic)) for topic in {m.topic for m in messages}}
        lanes: dict[tuple[str, int], list[Message]] = {}
        for message in messages:
            # The partitioner of Kafka's own clients, so that theirs and ours agree on a key.
            partition = (murmur2(message.key or b"") & 0x7FFFFFFF) % (widths[message.topic] or 1)
            lanes.setdefault((message.topic, partition), []).append(message)
        sends = [self._send_lane(topic, partition, lane) for (topic, partition), lane in lanes.items()]
        refused: list[Message] = []
        for result in await asyncio.gather(*sends, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result
            refused += result
        return refused

    async def _send_lane(self, topic: str, partition: int, messages: list[Message]) -> list[Message]:
        refused: list[Message] = []
        while messages:
            batch, taken = self._client.create_batch(), 0
            for _, key, value, headers in messages:
                # A batch always takes its first message, whatever its size.
                if batch.append(timestamp=None, key=key, value=value, headers=list(headers)) is None:
                    break
                taken += 1
            sent, messages = messages[:taken], messages[taken:]
            try:
                async with asyncio.timeout(2 * _ACKNOWLEDGE_SECONDS):
                    await (await self._client.send_batch(batch, topic, partition=partition))
            except (MessageSizeTooLargeError, RecordListTooLargeError):
                halves = (sent[: taken // 2], sent[taken // 2 :]) if taken > 1 else ()
                refused += [] if halves else sent
                for half in halves:
                    refused += await self._send_lane(topic, partition, half)
        return refused
