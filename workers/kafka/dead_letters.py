"""Dead letters: a record's original bytes, with headers that say where it was and what went wrong."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import AIOKafkaConsumer

from grox.errors import InputError
from workers.kafka.cluster import Cluster
from workers.kafka.producer import Message, Producer

_PREFIX = "grox."
_FORMAT = "1"
_SILENT_SECONDS = 30


def dead_letter(topic: str, record: Any, cause: str) -> Message:
    ours = {
        "cause": cause,
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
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


async def read(cluster: Cluster, *, everything: bool, replay: bool) -> AsyncIterator[Any]:
    """The dead letters there are now: those not yet replayed, or `everything`.

    With `replay` each is sent to the posts topic first, and marked as replayed by a consumer group's offset.
    """
    await cluster.create_topics()
    # Fixed now, since a replayed record that fails again comes back to this topic.
    ends = await cluster.end_offsets(cluster.dead_letters)
    group = f"{cluster.settings.kafka_group}.replay"
    options = {"group_id": group, "enable_auto_commit": False, "auto_offset_reset": "earliest"}
    producer = Producer(cluster)
    try:
        async with cluster.using(AIOKafkaConsumer(**cluster.options, **options)) as consumer:
            with cluster.reaching():
                consumer.assign(list(ends))
                if everything:
                    await consumer.seek_to_beginning()
                for partition, end in ends.items():
                    async for letters in _until(consumer, partition, end):
                        if replay:
                            await _replay(producer, cluster.posts, letters)
                            await consumer.commit({partition: letters[-1].offset + 1})
                        for letter in letters:
                            yield letter
    finally:
        await producer.close()


async def _until(consumer: Any, partition: Any, end: int) -> AsyncIterator[list[Any]]:
    while await consumer.position(partition) < end:
        async with asyncio.timeout(_SILENT_SECONDS):
            polled = await consumer.getmany(partition, timeout_ms=2000 * _SILENT_SECONDS, max_records=500)
        if letters := [letter for letter in polled.get(partition, ()) if letter.offset < end]:
            yield letters


async def _replay(producer: Producer, topic: str, letters: list[Any]) -> None:
    whole = [letter for letter in letters if "truncated" not in details(letter)]
    if await producer.send([Message(topic, r.key, r.value, _foreign_headers(r)) for r in whole]):
        raise InputError(f"A dead letter is too large for {topic}; raise that topic's max.message.bytes.")
