"""Stores the feed's events in the order in which they were polled."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial

from grox.events import Event
from grox.post import AccountDeletion
from stores.feed.store import FeedStore
from workers.engine.backoff import until_available
from workers.kafka.assignment import Origin
from workers.monitoring.metrics import WorkerMetrics


class FeedLog:
    """Order matters to an `undo` and to an account's deletion: each removes only what is stored already."""

    def __init__(self, feed: FeedStore, metrics: WorkerMetrics) -> None:
        self._feed = feed
        self._metrics = metrics
        # It is given in the order in which it was asked for.
        self._turn = asyncio.Lock()

    async def write(self, entries: Sequence[tuple[Event | AccountDeletion, Origin]]) -> None:
        """Store one poll's entries after those of earlier calls. It waits for as long as Redis is away."""
        async with self._turn:
            events: list[Event] = []
            for entry, origin in entries:
                if isinstance(entry, AccountDeletion):
                    await self._record(events)
                    events = []
                    # An engine erases the account too, but may do so before its last events are stored.
                    await until_available(partial(self._feed.erase, entry.id))
                elif entry.at:
                    events.append(entry)
                else:
                    # With the record's own time, an event that is delivered again changes nothing.
                    events.append(
                        entry.model_copy(update={"at": datetime.fromtimestamp(origin.arrived, UTC)})
                    )
            await self._record(events)

    async def _record(self, events: list[Event]) -> None:
        if events:
            await until_available(partial(self._feed.record, events))
            self._metrics.events.inc(len(events))
