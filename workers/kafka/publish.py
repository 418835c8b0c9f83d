"""Sending posts and deletions to the posts topic, and events to the events topic."""

from collections.abc import AsyncIterator, Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import orjson

from grox.events import Event
from grox.post import AccountDeletion, Deletion, Post, Record
from workers.kafka.cluster import Cluster
from workers.kafka.producer import Message, Producer
from workers.kafka.records import REFUSAL_NOTICE

_PATIENCE_SECONDS = 30


class UnsentEdit(NamedTuple):
    """An edit that cannot be sent. Workers are told, so that the earlier version's labels do not stand."""

    id: str
    edited_at: datetime


async def publish(
    cluster: Cluster,
    chunks: AsyncIterator[Sequence[Record | Event | UnsentEdit]],
    too_large: Callable[[str], None],
    *,
    events: bool = False,
) -> int:
    """How many records and events the broker acknowledged. With `events`, their topic is created too.

    A post is keyed by its id, and a deletion is a tombstone.
    """
    await cluster.create_topics(*[cluster.events] * events)
    producer, sent = Producer(cluster), 0
    try:
        async for items in chunks:
            messages = [_message(cluster, item) for item in items]
            refused = await producer.send(messages, patience=_PATIENCE_SECONDS)
            sent += sum(not isinstance(item, UnsentEdit) for item in items) - len(refused)
            notices = []
            for message in refused:
                too_large((message.key or b"").decode())
                if isinstance(item := items[messages.index(message)], Post) and item.edited_at:
                    notices.append(_message(cluster, UnsentEdit(item.id, item.edited_at)))
            await producer.send(notices, patience=_PATIENCE_SECONDS)
    finally:
        await producer.close()
    return sent


def _message(cluster: Cluster, item: Record | Event | UnsentEdit) -> Message:
    if isinstance(item, UnsentEdit):
        notice = orjson.dumps({"id": item.id, "edited_at": item.edited_at.isoformat()})
        return Message(cluster.posts, item.id.encode(), notice, [REFUSAL_NOTICE])
    if isinstance(item, Event):
        return Message(cluster.events, item.user.encode(), item.model_dump_json(exclude_none=True).encode())
    if isinstance(item, AccountDeletion):
        return Message(cluster.posts, item.id.encode(), item.model_dump_json().encode())
    value = None if isinstance(item, Deletion) else item.model_dump_json(exclude_defaults=True).encode()
    return Message(cluster.posts, item.id.encode(), value)
