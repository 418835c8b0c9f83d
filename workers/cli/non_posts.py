"""Stores what a file says besides its posts: events for the feed, and that a post's edit was refused."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from grox.post import Post
from grox.readers import Refused, Skipped
from grox.settings import Settings
from stores.content import entries
from stores.feed.store import FeedStore
from stores.store import Store
from workers.cli.source import Item

_MARK_EVERY_SECONDS = 0.5
_BATCH = 500
# The reader's own message may quote the row, and this is shown in the post's notes.
_CAUSE = "It is too long, or not valid."


class NonPosts:
    """`stored` tells how many of the file's records have been stored so far."""

    def __init__(self, store: Store, settings: Settings, stored: Callable[[], int]) -> None:
        self._store, self._stored = store, stored
        self._feed = FeedStore(store.connection, settings) if settings.feed else None
        self._records = 0
        # By the post's id: how many records came before its refusal, and the refusal.
        self._waiting: dict[str, tuple[int, Refused]] = {}
        self.events = 0

    async def take(self, chunk: list[Item]) -> list[Item]:
        """Store a chunk's events and note its refusals. Returns the chunk without those events."""
        rest, events = [], []
        for item in chunk:
            if isinstance(item, Skipped):
                if self._feed and item.event:
                    events.append(item.event)
                    continue
            elif isinstance(item, Refused):
                if item.id is not None:
                    self._waiting[item.id] = self._records, item
            else:
                self._records += 1
                if item.id in self._waiting and _replaces(item, self._waiting[item.id][1]):
                    del self._waiting[item.id]
            rest.append(item)
        if self._feed and events:
            await self._feed.record(events)
            self.events += len(events)
        return rest

    @asynccontextmanager
    async def marking_refusals(self) -> AsyncIterator[None]:
        """While this is open, each refused post becomes not judged once the rows before it are stored."""
        is_over = asyncio.Event()

        async def keep_marking() -> None:
            while not is_over.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(is_over.wait(), _MARK_EVERY_SECONDS)
                await self._mark()

        marker = asyncio.create_task(keep_marking())
        try:
            yield
        finally:
            is_over.set()
            await marker
        await self._mark()

    async def _mark(self) -> None:
        stored, now = self._stored(), time.time()
        due = [key for key, (before, _) in self._waiting.items() if before <= stored]
        refusals = [self._waiting.pop(key)[1] for key in due]
        marks = [
            entries.Refused(key, _CAUSE, arrived=now, edited_at=refusal.edited_at)
            for key, refusal in zip(due, refusals, strict=True)
        ]
        for start in range(0, len(marks), _BATCH):
            await self._store.refuse(marks[start : start + _BATCH])


def _replaces(record: object, refusal: Refused) -> bool:
    """Whether a later row is also a later version."""
    if not isinstance(record, Post) or refusal.edited_at is None:
        return True
    return record.edited_at is not None and record.edited_at >= refusal.edited_at
