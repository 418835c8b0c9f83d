"""Sending posts and deletions to the posts topic."""

from collections.abc import AsyncIterator, Callable
from functools import partial

from grox.post import Deletion, Record
from workers.engine.backoff import until_available
from workers.kafka.cluster import Cluster
from workers.kafka.producer import Message, Producer

_PATIENCE_SECONDS = 30


async def publish(
    cluster: Cluster, chunks: AsyncIterator[list[Record]], too_large: Callable[[str], None]
) -> int:
    """How many records the broker acknowledged. Each is keyed by its id; a deletion is a tombstone."""
    await cluster.create_topics()
    producer, sent = Producer(cluster), 0
    try:
        async for records in chunks:
            messages = [Message(cluster.posts, record.id.encode(), _value(record)) for record in records]
            refused = await until_available(partial(producer.send, messages), patience=_PATIENCE_SECONDS)
            for message in refused:
                too_large((message.key or b"").decode())
            sent += len(messages) - len(refused)
    finally:
        await producer.close()
    return sent


def _value(record: Record) -> bytes | None:
    return None if isinstance(record, Deletion) else record.model_dump_json(exclude_defaults=True).encode()
