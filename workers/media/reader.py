"""The engine's side of media: it passes file names and results between processes, and touches no content."""

import asyncio
import itertools
import os
from dataclasses import replace
from pathlib import Path
from typing import Self

from classifiers.media.results import Content, Heard, Seen
from grox.errors import GroxError
from grox.settings import Settings
from workers.media.cache import ContentCache
from workers.media.guard import AddressGuard
from workers.media.options import MediaOptions
from workers.media.sharing import SharedResults
from workers.media.spool import Spool
from workers.media.supervised import CannotStart, Supervised, Team

# Bounds the downloads at once, and the files on disk.
_MOST_FILES = 16
# Unless the setting asks for more. Each holds its own copy of an image model.
_MOST_READERS = 4
# The fetch process keeps its own deadline. This much later it counts as hung.
_FETCH_GRACE_SECONDS = 30


class MediaReader:
    """Use as `async with`. Starts no process and makes no folder until there is something to read."""

    def __init__(self, settings: Settings, shared: SharedResults | None = None) -> None:
        # A wrong entry is reported at start-up, not with the first picture.
        AddressGuard(settings.media_allow)

        def process(name: str, options: MediaOptions, *, alone: bool = True) -> Supervised:
            timeout = options.media_timeout if alone else options.media_fetch_timeout + _FETCH_GRACE_SECONDS
            return Supervised(name, f"workers.media.services:{name}", options, timeout=timeout, alone=alone)

        options = MediaOptions.of(settings)
        self._fetch = process("fetch", options, alone=False)
        readers = settings.media_readers or min(_usable_cores(), _MOST_READERS)
        self._media = Team([process("media", options) for _ in range(readers)])
        self._asr = process("asr", options)
        # While the image model cannot be loaded, text, hashes and speech are still read.
        plain = options._replace(image_model=None)
        self._plain_media = Team([process("media", plain)]) if settings.image_model else self._media
        self._shared = shared
        self._cache = ContentCache()
        self._room = asyncio.Semaphore(_MOST_FILES)
        self._numbers = itertools.count()
        self._spool: Spool | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        processes = {self._fetch, self._asr, *self._media.members, *self._plain_media.members}
        await asyncio.gather(*(process.close() for process in processes))
        if self._spool:
            self._spool.close()

    async def read(self, url: str) -> Content:
        """What could not be fetched or read is named in the result's problems, and not raised."""
        # The first reader loads its models while the first file is fetched.
        self._media.members[0].start_early()
        async with self._room:
            self._spool = self._spool or Spool()
            # A system's cleaner of temporary files may have removed it.
            self._spool.path.mkdir(0o700, exist_ok=True)
            path = self._spool.path / str(next(self._numbers))
            try:
                digest = await self._fetch.call((url, path))
                return await self._cache.get(digest, lambda: self._find_or_read(digest, path))
            except GroxError as error:
                return Content(Seen(problems=(str(error),), final=False))
            finally:
                await asyncio.to_thread(path.unlink, missing_ok=True)

    async def _find_or_read(self, digest: bytes, path: Path) -> Content:
        if self._shared is None:
            return await self._read(path)
        return await self._shared.find(digest) or self._shared.offered(digest, await self._read(path))

    async def _read(self, path: Path) -> Content:
        try:
            seen = await self._look(path)
        except GroxError as error:
            return Content(Seen(problems=(str(error),), final=False))
        try:
            return Content(seen, await self._asr.call(path) if seen.has_sound else Heard())
        except GroxError as error:
            return Content(seen, Heard(problems=(str(error),), final=False))

    async def _look(self, path: Path) -> Seen:
        try:
            seen: Seen = await self._media.call(path)
        except CannotStart as error:
            seen = await self._plain_media.call(path)
            if seen.frames:
                seen = replace(seen, problems=(*seen.problems, str(error)), final=False)
        return seen


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
