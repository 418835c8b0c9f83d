"""Reaching the Kafka cluster: client options, topic names, and creating the topics."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code
from aiokafka.helpers import create_ssl_context

from grox.errors import BrokerUnavailable, ConfigError
from grox.post import MAX_RECORD_BYTES
from grox.settings import Settings

log = logging.getLogger(__name__)

FAILURES = (KafkaError, OSError)
_CLOSE_SECONDS = 5
_FETCH_SECONDS = 30


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.posts, self.annotations, self.reply_scores, self.dead_letters = (
            f"{settings.kafka_prefix}.{name}"
            for name in ("posts", "annotations", "reply-scores", "dead-letters")
        )
        self.options = _options(settings)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Report any failure of Kafka as BrokerUnavailable."""
        try:
            yield
        except FAILURES as error:
            brokers = ",".join(self.settings.kafka_brokers)
            raise BrokerUnavailable(
                f"Kafka at {brokers} is unavailable ({type(error).__name__}); check it and GROX_KAFKA_*."
            ) from error

    async def start(self, client: Any) -> Any:
        """Start a consumer or producer. If that fails, it is closed and cannot be used again."""
        try:
            with self.reaching():
                await client.start()
        except BaseException:
            await close(client)
            raise
        return client

    @asynccontextmanager
    async def using(self, client: Any) -> AsyncIterator[Any]:
        await self.start(client)
        try:
            yield client
        finally:
            await close(client)

    async def create_topics(self) -> None:
        """Create those of Grox's topics that are missing. A refusal is only logged: an admin may add them."""
        async with self.using(AIOKafkaAdminClient(**self.options)) as admin:
            with self.reaching():
                present = set(await admin.list_topics())
                names = (self.posts, self.annotations, self.reply_scores, self.dead_letters)
                if not (missing := [name for name in names if name not in present]):
                    return
                copies = min(3, len((await admin.describe_cluster())["brokers"]))
                response = await admin.create_topics([self._new_topic(name, copies) for name in missing])
        for name, code, *_ in response.topic_errors:
            if code and for_code(code) is not TopicAlreadyExistsError:
                log.warning("Cannot create a topic", extra={"topic": name, "cause": for_code(code).__name__})

    async def end_offsets(self, topic: str) -> dict[Any, int]:
        """For each partition of `topic`, the offset that its next record will get."""
        consumer = AIOKafkaConsumer(topic, **self.options, auto_offset_reset="earliest", fetch_max_wait_ms=50)
        async with self.using(consumer):
            with self.reaching():
                numbers = sorted(consumer.partitions_for_topic(topic) or ())
                ends = await consumer.end_offsets([TopicPartition(topic, number) for number in numbers])
                # Tansu answers with the start of the last batch. A fetch's high-water mark is always right.
                for partition, end in ends.items():
                    consumer.seek(partition, max(end - 1, 0))
                async with asyncio.timeout(_FETCH_SECONDS):
                    while any(end and consumer.highwater(p) is None for p, end in ends.items()):
                        await consumer.getmany(timeout_ms=50)
                return {p: max(end, consumer.highwater(p) or 0) for p, end in ends.items()}

    def _new_topic(self, name: str, copies: int) -> NewTopic:
        partitions = 1 if name == self.dead_letters else self.settings.kafka_partitions
        # Room for the largest record that Grox takes, and for the headers of its dead letter.
        return NewTopic(
            name, partitions, copies, topic_configs={"max.message.bytes": str(2 * MAX_RECORD_BYTES)}
        )


async def close(client: Any) -> None:
    """Close a client, without waiting long for a broker that is gone."""
    with suppress(*FAILURES):
        async with asyncio.timeout(_CLOSE_SECONDS):
            await (client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())


def _options(settings: Settings) -> dict[str, Any]:
    for broker in settings.kafka_brokers or ("",):
        if not re.fullmatch(r"([\w.-]+|\[[\w:.]+\])(:\d{1,5})?", broker):
            raise ConfigError(f"GROX_KAFKA_BROKERS has {broker!r}; write each broker as host:port.")
    options: dict[str, Any] = {
        "bootstrap_servers": list(settings.kafka_brokers),
        "client_id": "grox",
        "security_protocol": settings.kafka_security,
    }
    if settings.kafka_security.endswith("SSL"):
        try:
            options["ssl_context"] = create_ssl_context(
                cafile=settings.kafka_ca_file,
                certfile=settings.kafka_cert_file,
                keyfile=settings.kafka_key_file,
            )
        except OSError as error:
            raise ConfigError(f"Cannot load the TLS files of GROX_KAFKA_*_FILE: {error}.") from None
    if settings.kafka_security.startswith("SASL"):
        if not (settings.kafka_username and settings.kafka_password):
            raise ConfigError("SASL needs GROX_KAFKA_USERNAME and GROX_KAFKA_PASSWORD.")
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        options["sasl_plain_username"] = settings.kafka_username
        options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
    return options
