"""The Home Mixer: answers feed requests from a replica that it keeps fresh."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from math import inf
from typing import Any

import numpy as np

from grox import changes
from grox.errors import Unavailable
from grox.feed_wire import FeedPage, FeedRequest
from grox.settings import Settings
from mixer.catalog import Catalog
from mixer.home import configured_pipeline
from mixer.pages import page_of
from mixer.phoenix.model import Phoenix
from mixer.query import Query
from mixer.replica import Replica
from stores.connection import Connection
from stores.feed.store import FeedStore

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_TRIM_SECONDS = 600
# Requests share one event loop. With more under way, stages would pass their deadlines waiting for it.
_REQUESTS_AT_ONCE = 16
# How long a request waits for a reload before it makes do with the posts that the server has.
_RELOAD_WAIT_SECONDS = 2.0
# Fewer posts past the age limit than this are not worth a reload.
_FEWEST_TO_TRIM = 10_000


class HomeMixer:
    """Made by `open_mixer`. Raises ConfigError if the model, the policy or the pipeline is wrong."""

    def __init__(self, settings: Settings, connection: Connection) -> None:
        self.store = FeedStore(connection, settings)
        self.model = Phoenix(settings.feed_model) if settings.feed_model else None
        self.pipeline = configured_pipeline(settings, self.model)
        self.replica = self._new_replica()
        self._max_age = settings.feed_max_age_hours * 3600
        self._loading: Replica | None = None
        self._reload: asyncio.Task[None] | None = None
        self._subscribed = asyncio.Event()
        self._places = asyncio.Semaphore(_REQUESTS_AT_ONCE)
        # The earliest moment that a request has asked about since the last trim.
        self._earliest_asked = inf
        # For each viewer, what ends when their latest recorded page has been remembered.
        self._recording: dict[str, asyncio.Future[None]] = {}
        self._tasks: set[asyncio.Future[Any]] = set()

    async def feed(self, request: FeedRequest) -> FeedPage:
        """One page. Raises Unavailable if blocks, mutes or labels cannot be read."""
        viewer = request.viewer.id
        earlier, done = self._recording.get(viewer), asyncio.get_running_loop().create_future()
        if request.record:
            self._recording[viewer] = done
        side_effects: list[asyncio.Task[Any]] = []
        try:
            # No request waits for its own side effects, but the viewer's next one does, or it would repeat.
            if earlier:
                await asyncio.wait([earlier])
            query = await self._query(request)
            async with self._places:
                result = await self.pipeline.run(query, request.size)
            side_effects = result.side_effects
        finally:
            for task in (*side_effects, asyncio.create_task(self._release(viewer, side_effects, done))):
                self._tasks.add(task)
                task.add_done_callback(self._tasks.discard)
        # Indexing an ad's keywords for the first time can take a second.
        slow = any(ad.blocked_keywords for ad in request.ads)
        return await asyncio.to_thread(page_of, result) if slow else page_of(result)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Load the posts and follow their changes. On the way out, side effects are finished."""
        background = [asyncio.create_task(changes.listen(self.store.settings.store_url, self._on_labels))]
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._subscribed.wait(), 1.0)
            await self.store.pick_up_stored_posts()
            await self.replica.load(time.time() - self._max_age)
            background.append(asyncio.create_task(self._follow()))
            yield
        finally:
            background += [self._reload] if self._reload else []
            # Before Python 3.12, the Redis client can swallow a cancellation, so it is repeated.
            while running := [task for task in background if task.cancel()]:
                await asyncio.wait(running, timeout=_POLL_SECONDS)
            if self._tasks:
                await asyncio.wait(self._tasks)

    async def _query(self, request: FeedRequest) -> Query:
        await self.replica.catch_up()
        if self.replica.stale:
            await asyncio.wait([self._start_reload()], timeout=_RELOAD_WAIT_SECONDS)
        replica = self.replica
        now = request.at.timestamp() if request.at else time.time()
        self._earliest_asked = min(self._earliest_asked, now)
        await replica.load(now - self._max_age)
        return Query(request, replica, now, now - self._max_age)

    async def _release(self, viewer: str, tasks: list[asyncio.Task[Any]], done: asyncio.Future[None]) -> None:
        if recording := [task for task in tasks if task.get_name() == "record_served"]:
            await asyncio.wait(recording)
        done.set_result(None)
        if self._recording.get(viewer) is done:
            del self._recording[viewer]

    def _new_replica(self) -> Replica:
        return Replica(self.store, Catalog(self.model.new_index() if self.model else None))

    def _on_labels(self, ids: list[str] | None) -> None:
        if ids is None and self._subscribed.is_set():
            # The subscription was lost for a while, and with it any change of labels.
            self._start_reload()
        self._subscribed.set()
        for replica in filter(None, (self.replica, self._loading)):
            replica.relabelled(ids or ())

    def _start_reload(self) -> asyncio.Task[None]:
        async def reload() -> None:
            self._loading = replica = self._new_replica()
            try:
                await self.store.pick_up_stored_posts()
                await replica.load(self._needed_from())
                self.replica = replica
            except Unavailable:
                self.replica.stale = True
            finally:
                self._loading = None

        if self._reload is None or self._reload.done():
            self._reload = asyncio.create_task(reload())
        return self._reload

    def _needed_from(self) -> float:
        return min(self._earliest_asked, time.time()) - self._max_age

    async def _follow(self) -> None:
        trimmed, failing = time.monotonic(), False
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                await self.replica.catch_up()
                if self.replica.stale:
                    self._start_reload()
                if time.monotonic() - trimmed > _TRIM_SECONDS:
                    trimmed = time.monotonic()
                    await self._trim()
                failing = False
            except Exception as error:
                if not failing:
                    log.warning("The feed cannot follow changes, and will keep trying: %s", error)
                failing = True

    async def _trim(self) -> None:
        """Free the posts past the age limit, once they are half of all, by loading the others afresh."""
        await self.store.sweep()
        catalog = self.replica.catalog
        past = int(np.count_nonzero(catalog.created[: len(catalog)] < self._needed_from()))
        if past > max(len(catalog) // 2, _FEWEST_TO_TRIM):
            await self._start_reload()
        self._earliest_asked = inf


@asynccontextmanager
async def open_mixer(settings: Settings, connection: Connection) -> AsyncIterator[HomeMixer]:
    """Inside, the mixer has every stored post that is young enough for a feed."""
    mixer = HomeMixer(settings, connection)
    async with mixer.running():
        yield mixer
