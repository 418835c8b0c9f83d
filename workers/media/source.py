"""Puts together what the media task of an engine reads from."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from grox.settings import Settings
from stores.moderation.blocklist import Blocklist
from stores.store import Store
from tasks.moderation.read_media import MediaSource
from workers.media.reader import MediaReader


@asynccontextmanager
async def open_media(settings: Settings, store: Store) -> AsyncIterator[MediaSource]:
    """Starts no process until there is something to read, and ends those that it started on leaving."""
    async with MediaReader(settings) as reader:
        yield MediaSource(reader.read, Blocklist(store.connection))
