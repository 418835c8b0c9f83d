"""What a server does in the background: it follows the named keys, and tidies the moderators' indexes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from grox.errors import Unavailable
from stores.store import Store
from workers.server.keys import Keys

_KEYS_SECONDS = 0.5
_TIDY_SECONDS = 600


@asynccontextmanager
async def upkeep(keys: Keys, store: Store) -> AsyncIterator[None]:
    """Inside, the named keys have been read, so the first request is checked against them."""
    await keys.follow(store.desk.keys)
    tasks = [asyncio.create_task(_follow_keys(keys)), asyncio.create_task(_tidy(store))]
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


async def _tidy(store: Store) -> None:
    while True:
        with suppress(Unavailable):
            await store.desk.index.complete()
            await store.desk.rank_old_rows()
            await store.desk.drop_expired_rows()
        await asyncio.sleep(_TIDY_SECONDS)
