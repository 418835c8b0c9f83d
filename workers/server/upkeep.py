"""What a server does in the background: follows the named keys, tidies indexes, and recovers from crashes."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from grox.errors import Unavailable
from stores.moderation.journal import Journal
from stores.store import Store
from workers.server.keys import Keys

_KEYS_SECONDS = 0.5
_RECOVER_SECONDS = 5
_TIDY_SECONDS = 600


@asynccontextmanager
async def upkeep(keys: Keys, store: Store) -> AsyncIterator[None]:
    """Inside, the named keys have been read, so the first request is checked against them."""
    await keys.follow(store.desk.keys)
    tasks = [asyncio.create_task(job) for job in (_follow_keys(keys), _recover(store), _tidy(store))]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


async def _follow_keys(keys: Keys) -> None:
    while True:
        await asyncio.sleep(_KEYS_SECONDS)
        with suppress(Unavailable):
            await keys.load()


async def _recover(store: Store) -> None:
    while True:
        with suppress(Unavailable):
            await Journal(store).recover(time.time())
        await asyncio.sleep(_RECOVER_SECONDS)


async def _tidy(store: Store) -> None:
    while True:
        with suppress(Unavailable):
            await store.desk.index.complete()
            await store.desk.rank_old_rows()
            await store.desk.drop_expired_rows()
        await asyncio.sleep(_TIDY_SECONDS)
