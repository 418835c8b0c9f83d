"""Reaching the Kafka cluster: client options, topic names, and creating the topics."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    BrokerResponseError,
    KafkaError,
    RequestTimedOutError,
    TopicAlreadyExistsError,
    for_code,
)
from aiokafka.helpers import create_ssl_context

from grox.errors import BrokerUnavailable, ConfigError
from grox.post import MAX_RECORD_BYTES
from grox.settings import Settings

log = logging.getLogger(__name__)

FAILURES = (KafkaError, OSError)
_CLOSE_SECONDS = 5
_FETCH_SECONDS = 30
# Tried in turn: room for the largest record with a dead letter's headers, the most that several managed
# services allow, and the broker's own default.
_MESSAGE_BYTES = (2 * MAX_RECORD_BYTES, 8 * 1024 * 1024, None)
# By a word in the broker's reason.
_REMEDIES = {
    "AUTHORIZATION": "give Grox's user the ACLs that docs/operations.md lists",
    "UNKNOWN_TOPIC": "create the topic",
    "NOT_ENOUGH_REPLICAS": "bring its replicas back, or lower its min.insync.replicas",
    "SASL": "check GROX_KAFKA_USERNAME, its password and its mechanism",
}


class Cluster:
    """The names of Grox's topics, and the `options` for any client. Raises ConfigError for bad settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.posts, self.events, self.annotations, self.reply_scores, self.dead_letters = (
            f"{settings.kafka_prefix}.{name}"
            for name in ("posts", "events", "annotations", "reply-scores", "dead-letters")
        )
        # The topics that a worker reads.
        self.inputs = [self.posts, self.events] if settings.feed else [self.posts]
        self.options = _options(settings)

    @contextmanager
    def reaching(self, doing: str = "") -> Iterator[None]:
        """Report any failure of Kafka as BrokerUnavailable. `doing` is such as "writing to grox.posts"."""
        try:
            yield
        except FAILURES as error:
            raise BrokerUnavailable(self.explain(error, doing)) from error

    def explain(self, error: BaseException, doing: str = "") -> str:
        """One sentence on a failure, with the broker's own reason where it gave one."""
        where, reason = f"Kafka at {','.join(self.settings.kafka_brokers)}", reason_of(error)
        if not isinstance(error, BrokerResponseError) or isinstance(error, RequestTimedOutError):
            return f"{where} is unavailable{doing and f' for {doing}'} ({reason}); check it and GROX_KAFKA_*."
        remedy = next((text for word, text in _REMEDIES.items() if word in reason), "see the broker's log")
        return f"{where} refuses {doing or 'a request'} ({reason}); {remedy}."

    async def start(self, client: Any, doing: str = "") -> Any:
        """Start a consumer or producer. If that fails, it is closed and cannot be used again."""
        try:
            with self.reaching(doing):
                await client.start()
        except BaseException:
            await close(client)
            raise
        return client

    @asynccontextmanager
    async def using(self, client: Any, doing: str = "") -> AsyncIterator[Any]:
        """Inside, the client is started."""
        await self.start(client, doing)
        try:
            yield client
        finally:
            await close(client)

    async def create_topics(self, *more: str) -> None:
        """Create those of Grox's topics that are missing. A refusal is only logged: an admin may add them."""
        names = dict.fromkeys((*self.inputs, self.annotations, self.reply_scores, self.dead_letters, *more))
        async with self.using(AIOKafkaAdminClient(**self.options)) as admin:
            with self.reaching("creating topics"):
                present = set(await admin.list_topics())
                if missing := [name for name in names if name not in present]:
                    await self._create(admin, missing)

    async def _create(self, admin: Any, names: list[str]) -> None:
        copies = min(3, len((await admin.describe_cluster())["brokers"]))
        refused: dict[str, str] = {}
        for size in _MESSAGE_BYTES:
            configs = {"max.message.bytes": str(size)} if size else {}
            topics = [NewTopic(name, self._partitions(name), copies, topic_configs=configs) for name in names]
            names = []
            for name, code, *said in (await admin.create_topics(topics)).topic_errors:
                earlier = refused.pop(name, None)
                if not code and earlier:
                    extra = {"topic": name, "max_message_bytes": size or "default", "cause": earlier}
                    log.warning("Created a topic for smaller messages than Grox takes", extra=extra)
                elif code and for_code(code) is not TopicAlreadyExistsError:
                    refused[name] = ": ".join(filter(None, [for_code(code).message, *said]))
                    # Services refuse a size with different codes, but no size cures a missing right.
                    names += [] if "AUTHORIZATION" in for_code(code).message else [name]
            if not names:
                break
        for name, cause in refused.items():
            log.warning("Cannot create a topic; create it yourself", extra={"topic": name, "cause": cause})

    def _partitions(self, topic: str) -> int:
        return 1 if topic == self.dead_letters else self.settings.kafka_partitions

    async def end_offsets(self, topic: str) -> dict[Any, int]:
        """For each partition of `topic`, the offset that its next record will get."""
        consumer = AIOKafkaConsumer(topic, **self.options, auto_offset_reset="earliest", fetch_max_wait_ms=50)
        async with self.using(consumer, f"reading {topic}"):
            with self.reaching(f"reading {topic}"):
                numbers = sorted(consumer.partitions_for_topic(topic) or ())
                ends = await consumer.end_offsets([TopicPartition(topic, number) for number in numbers])
                starts = await consumer.beginning_offsets(list(ends))
                # Tansu answers with the start of the last batch. A fetch's high-water mark is always right.
                filled = [partition for partition, end in ends.items() if end > starts[partition]]
                for partition in filled:
                    consumer.seek(partition, ends[partition] - 1)
                async with asyncio.timeout(_FETCH_SECONDS):
                    while any(consumer.highwater(partition) is None for partition in filled):
                        await consumer.getmany(timeout_ms=50)
                return {p: max(end, consumer.highwater(p)) if p in filled else end for p, end in ends.items()}


def reason_of(error: BaseException) -> str:
    """The name that Kafka's protocol has for an error, or else the name of its class."""
    return str(error.message) if isinstance(error, BrokerResponseError) else type(error).__name__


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
