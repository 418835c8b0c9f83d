"""Puts together what the media task of an engine reads from."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from grox.settings import Settings
from stores.content.media_results import MediaResults
from stores.moderation.blocklist import Blocklist
from stores.store import Store
from tasks.moderation.read_media import MediaSource
from workers.media.reader import MediaReader
from workers.media.sharing import SharedResults


@asynccontextmanager
async def open_media(settings: Settings, store: Store) -> AsyncIterator[MediaSource]:
    """Starts no process until there is something to read, and ends those that it started on leaving."""
    shared = SharedResults(settings, MediaResults(store.connection))
    async with MediaReader(settings, shared) as reader:
        yield MediaSource(reader.read, Blocklist(store.connection), shared.share)
