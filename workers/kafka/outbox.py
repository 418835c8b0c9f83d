"""The worker's one way out to Kafka. Having a single sender keeps a post's annotations in order."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

import orjson

from grox.errors import BrokerUnavailable
from workers.engine.backoff import until_available
from workers.kafka.cluster import Cluster
from workers.kafka.producer import Message, Producer

log = logging.getLogger(__name__)

_TEXT_FIELDS = ("text", "transcript", "image_text")
_CUT = ("grox.truncated", b"true")


class Outbox:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._waiting: list[tuple[Sequence[Message], asyncio.Future[None]]] = []
        self._filled = asyncio.Event()

    async def publish(self, messages: Sequence[Message]) -> None:
        """Returning means that the broker has them all. It waits as long as the broker is down."""
        published = asyncio.get_running_loop().create_future()
        self._waiting.append((messages, published))
        self._filled.set()
        await published

    async def run(self) -> None:
        """Send until cancelled. Whatever gathers during one round trip goes out together in the next."""
        producer = Producer(self._cluster)
        try:
            while True:
                await self._filled.wait()
                self._filled.clear()
                taken, self._waiting = self._waiting, []
                await until_available(partial(self._send, producer, taken))
                for _, published in taken:
                    if not published.done():
                        published.set_result(None)
        finally:
            await producer.close()

    async def _send(
        self, producer: Producer, taken: list[tuple[Sequence[Message], asyncio.Future[None]]]
    ) -> None:
        # A caller that was cancelled lost its partition, and the new owner publishes in its place.
        messages = [message for group, published in taken if not published.cancelled() for message in group]
        while messages:
            messages = [self._smaller(message) for message in await producer.send(messages)]

    def _smaller(self, message: Message) -> Message:
        """A message over the broker's limit would block its partition for ever, so it is cut and marked."""
        log.warning("Cutting a message that the broker finds too large", extra={"topic": message.topic})
        ours = [(name, value) for name, value in message.headers if name.startswith("grox.")]
        headers = ours if _CUT in ours else [*ours, _CUT]
        if message.topic == self._cluster.dead_letters:
            key, value = message.key and message.key[:1024], message.value or b""
            smaller = Message(message.topic, key, value[: len(value) // 2], headers)
        else:
            fields = orjson.loads(message.value or b"{}") | dict.fromkeys(_TEXT_FIELDS)
            smaller = Message(message.topic, message.key, orjson.dumps(fields), headers)
        if smaller == message:
            raise BrokerUnavailable(
                f"Topic {message.topic} refuses small messages; raise its max.message.bytes."
            )
        return smaller
