"""Dead letters: a record's original bytes, with headers that say where it was and what went wrong."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any

from aiokafka import AIOKafkaConsumer

from grox.errors import InputError
from stores.content.entries import Arrival
from workers.kafka.cluster import Cluster
from workers.kafka.producer import Message, Producer
from workers.kafka.records import ARRIVED, spelled

_PREFIX = "grox."
_FORMAT = "1"
_SILENT_SECONDS = 30


def dead_letter(topic: str, record: Any, cause: str, arrived: Arrival) -> Message:
    """The letter for a Kafka record that first reached Grox at the time `arrived`."""
    ours = {
        "cause": cause,
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "arrived": spelled(arrived),
        "format": _FORMAT,
    }
    added = [(_PREFIX + name, str(value).encode(errors="replace")) for name, value in ours.items()]
    return Message(topic, record.key, record.value, [*_foreign_headers(record), *added])


def details(letter: Any) -> dict[str, str]:
    """Grox's headers, without their prefix."""
    ours = ((name, value) for name, value in letter.headers if name.startswith(_PREFIX))
    return {name.removeprefix(_PREFIX): (value or b"").decode(errors="replace") for name, value in ours}


def _foreign_headers(record: Any) -> list[tuple[str, bytes | None]]:
    return [(name, value) for name, value in record.headers if not name.startswith(_PREFIX)]


async def read(
    cluster: Cluster, *, everything: bool, replay: bool, on_expired: Callable[[int], None] = lambda _: None
) -> AsyncIterator[Any]:
    """The dead letters there are now: those not yet replayed, or `everything`.

    With `replay` each is sent back to its topic first, and marked as replayed by a consumer group's offset.
    `on_expired` is told how many letters Kafka's retention removed before they were replayed.
    """
    await cluster.create_topics()
    # Fixed now, since a replayed record that fails again comes back to this topic.
    ends = await cluster.end_offsets(cluster.dead_letters)
    group = f"{cluster.settings.kafka_group}.replay"
    options = {"group_id": group, "enable_auto_commit": False, "auto_offset_reset": "earliest"}
    doing, producer = f"reading {cluster.dead_letters} as the group {group}", Producer(cluster)
    try:
        async with cluster.using(AIOKafkaConsumer(**cluster.options, **options), doing) as consumer:
            with cluster.reaching(doing):
                consumer.assign(list(ends))
                for partition, oldest in (await consumer.beginning_offsets(list(ends))).items():
                    replayed = await consumer.committed(partition) or 0
                    if replayed < oldest:
                        on_expired(oldest - replayed)
                        if replay:
                            await consumer.commit({partition: oldest})
                    resume = not everything and oldest <= replayed <= ends[partition]
                    consumer.seek(partition, replayed if resume else oldest)
                    async for letters in _until(consumer, partition, ends[partition]):
                        if replay:
                            await _replay(producer, cluster, letters)
                            await consumer.commit({partition: letters[-1].offset + 1})
                        for letter in letters:
                            yield letter
    finally:
        await producer.close()


async def _until(consumer: Any, partition: Any, end: int) -> AsyncIterator[list[Any]]:
    while True:
        polled = None
        async with asyncio.timeout(_SILENT_SECONDS):
            # The position may reach the end with no letter: they can expire while they are being read.
            while not polled and await consumer.position(partition) < end:
                polled = await consumer.getmany(partition, timeout_ms=200, max_records=500)
        if not polled:
            return
        if letters := [letter for letter in polled[partition] if letter.offset < end]:
            yield letters


async def _replay(producer: Producer, cluster: Cluster, letters: list[Any]) -> None:
    messages = []
    for letter in letters:
        about = details(letter)
        if "truncated" in about:
            continue
        topic = cluster.events if about.get("topic") == cluster.events else cluster.posts
        # The record keeps its place in time, or it would overwrite the edits that came after it. A letter
        # that does not say when its record arrived was written just after that.
        place = f"{letter.timestamp / 1000} {about.get('partition')} {about.get('offset')}"
        headers = [*_foreign_headers(letter), (ARRIVED, about.get("arrived", place).encode())]
        messages.append(Message(topic, letter.key, letter.value, headers))
    if refused := await producer.send(messages):
        raise InputError(f"A dead letter is too large for {refused[0].topic}; raise its max.message.bytes.")
