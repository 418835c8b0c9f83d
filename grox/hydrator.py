"""The brand-safety hydrator: candidates in, verdicts out."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple, Self

from grox import changes, label_record
from grox.connection import FAILURES, connect
from grox.label_cache import CachePolicy, LabelCache
from grox.label_record import CHANGES_CHANNEL, UNSCORED, LabelRecord
from grox.labels import Verdict
from grox.resolution import gather, resolve
from grox.settings import load_settings
from grox.visibility import Viewer, Visibility, visibility_of

log = logging.getLogger(__name__)

# After a lookup times out, cached posts are served for this long without each call waiting for Redis again.
_SECONDS_AFTER_A_HANG = 5


class Candidate(NamedTuple):
    """A post that a feed may show. Naming its links saves a round trip, but the stored ones serve too."""

    id: str
    quoted_id: str | None = None
    repost_of: str | None = None
    created_at: datetime | None = None


class Hydrated(NamedTuple):
    id: str
    verdict: Verdict
    labels: tuple[str, ...]
    visibility: Visibility


@dataclass(eq=False)
class _Fetch:
    """What changed while a fetch was on its way: its answers for those may already be stale."""

    changed: set[str] = field(default_factory=set)
    everything: bool = False


class Hydrator:
    """Use as `async with Hydrator() as hydrator`, on one event loop.

    Without `redis_url` it reads Grox's settings. `timeout` bounds the seconds that one call waits for Redis.
    """

    def __init__(
        self,
        redis_url: str | None = None,
        *,
        cluster: bool = False,
        timeout: float = 1.0,
        cache: CachePolicy | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        if redis_url is None:
            settings = load_settings()
            redis_url, cluster = settings.store_url, settings.redis_cluster
        self._url = redis_url
        self._client = connect(redis_url, cluster=cluster)
        self._timeout = timeout
        self._cache = LabelCache(cache or CachePolicy())
        self._clock = clock
        self._fetches: set[_Fetch] = set()
        self._listener: asyncio.Task[None] | None = None
        # Set once the first attempt to subscribe has ended, either way.
        self._tried = asyncio.Event()
        # Why changes go unheard; None while they are heard.
        self._deaf: str | None = "not yet subscribed"
        self._warned_of_deafness = False
        self._failing = False
        self._hangs_until = 0.0

    async def __aenter__(self) -> Self:
        self._listen()
        # The first subscription empties the cache, so it is better had before the first lookup.
        with suppress(TimeoutError):
            await asyncio.wait_for(self._tried.wait(), self._timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        if self._listener:
            # The Redis client can swallow a cancellation that lands while it connects or disconnects.
            while self._listener.cancel():
                await asyncio.wait([self._listener], timeout=0.1)
            self._listener, self._deaf = None, "not yet subscribed"
        await self._client.aclose()

    async def hydrate(
        self, candidates: Iterable[Candidate | str | int], *, viewer: Viewer | None = None
    ) -> list[Hydrated]:
        """One result for each candidate, in order. A failed lookup raises nothing and is `medium_risk`."""
        self._listen()
        asked = [c if isinstance(c, Candidate) else Candidate(str(c)) for c in candidates]
        ids = [str(c.id) for c in asked]
        links = [str(link) for c in asked if c.quoted_id or c.repost_of for link in c[1:3] if link]
        deadline = asyncio.get_running_loop().time() + self._timeout
        failed: set[str] = set()

        async def lookup(wanted: list[str]) -> Mapping[str, LabelRecord]:
            if self._deaf and time.monotonic() >= self._hangs_until:
                # Any cached record may have changed unheard. It serves only if Redis cannot be read either.
                found = await self._fetch(wanted, asked, deadline)
                if not found:
                    found, missing = self._cache.get(wanted, self._clock())
                    failed.update(missing)
                return found
            found, missing = self._cache.get(wanted, self._clock())
            if missing:
                fetched = await self._fetch(missing, asked, deadline)
                found.update(fetched)
                failed.update(() if fetched else missing)
            return found

        records = await gather(ids + links, lookup)
        minor, sensitive = (viewer.minor, viewer.show_sensitive) if viewer else (False, False)
        results = []
        for post_id, (_, quoted, reposted, _) in zip(ids, asked, strict=True):
            labels, verdict, _, stored_quote, stored_repost = records.get(post_id, UNSCORED)
            inner, linked = None, quoted or reposted or stored_quote or stored_repost
            if linked:
                quoted, reposted = (str(link) if link else None for link in (quoted, reposted))
                verdict, labels, inner = resolve(post_id, records, quoted_id=quoted, repost_of=reposted)
            visibility = visibility_of(labels, inner, minor, sensitive)
            if failed and not failed.isdisjoint((post_id, quoted, reposted, stored_quote, stored_repost)):
                verdict, visibility = "medium_risk", "drop" if visibility == "drop" else "warn"
            results.append(Hydrated(post_id, verdict, labels, visibility))
        return results

    async def _fetch(self, ids: list[str], asked: list[Candidate], deadline: float) -> dict[str, LabelRecord]:
        """Records for all of `ids`, now cached; or none at all if Redis failed or was too slow."""
        fetch = _Fetch()
        self._fetches.add(fetch)
        try:
            async with asyncio.timeout_at(deadline):
                records = await label_record.fetch(self._client, ids)
        except FAILURES as error:
            if not self._failing:
                log.warning("Label lookups fail (%s); uncached posts are medium_risk", type(error).__name__)
            self._failing = True
            if isinstance(error, TimeoutError):
                self._hangs_until = time.monotonic() + _SECONDS_AFTER_A_HANG
            return {}
        finally:
            self._fetches.discard(fetch)
        self._failing, self._hangs_until = False, 0.0
        self._warn_if_deaf()
        if not fetch.everything:
            now = self._clock()
            created = {str(c.id): _timestamp(c.created_at) for c in asked if c.created_at}
            for post_id, record in records.items():
                if post_id not in fetch.changed:
                    self._cache.put(post_id, record, created.get(post_id), now)
        return records

    def forget(self, ids: Iterable[str]) -> None:
        """Drop what is cached for `ids` now, without waiting to be told that they changed."""
        self._on_change(list(ids))

    def _listen(self) -> None:
        if self._listener is None:
            self._listener = asyncio.create_task(changes.listen(self._url, self._on_change, self._on_deaf))

    def _on_deaf(self, cause: str) -> None:
        self._deaf = cause
        self._tried.set()

    def _warn_if_deaf(self) -> None:
        if self._deaf and self._tried.is_set() and not self._warned_of_deafness:
            self._warned_of_deafness = True
            log.warning(
                "Cannot subscribe to %s (%s), so every lookup reads Redis; its user needs +subscribe &%s",
                CHANGES_CHANNEL,
                self._deaf,
                CHANGES_CHANNEL,
            )

    def _on_change(self, ids: list[str] | None) -> None:
        if ids is None:
            self._cache.clear()
            self._deaf, self._warned_of_deafness = None, False
            self._tried.set()
        else:
            self._cache.forget(ids)
        for fetch in self._fetches:
            fetch.everything |= ids is None
            fetch.changed.update(ids or ())


def _timestamp(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
