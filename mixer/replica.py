"""A server's copy of the feed's posts: read from Redis once, then kept up with what any worker changes."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from math import inf

from grox.label_record import LabelRecord
from grox.post import MAX_DEPTH
from mixer.catalog import Catalog
from mixer.counts import Engagement
from mixer.stages import Array
from stores.feed import keys
from stores.feed.people import Mark
from stores.feed.store import FeedStore
from stores.feed.timeline import FeedPost


class Replica:
    """The `Data` of live requests. Only the catalog is a copy: all about the viewer is read from Redis."""

    def __init__(self, store: FeedStore, catalog: Catalog) -> None:
        self.catalog = catalog
        # The catalog has every post from this time on.
        self.complete_from = inf
        # True once a change has been missed. Only a new replica mends that.
        self.stale = False
        self._store = store
        self._cursor = b""
        self._relabelled: set[str] = set()
        # Held from reading a post to storing it here, so that an older read cannot overwrite a newer one.
        self._lock = asyncio.Lock()
        self._extending = asyncio.Lock()

    async def load(self, since: float) -> None:
        """Make the catalog complete from `since` on."""
        if since >= self.complete_from:
            return
        async with self._extending:
            self._cursor = self._cursor or await self._store.changes.start()
            if since < self.complete_from:
                async for ids in self._store.timeline.ids(since, self.complete_from):
                    async with self._lock:
                        await self._read_posts(ids)
                    # A long load would otherwise let the stream of changes run past the cursor.
                    await self.catch_up()
                self.complete_from = since

    def relabelled(self, ids: Collection[str]) -> None:
        """Note posts whose labels changed, for the next `catch_up`."""
        self._relabelled.update(post_id for post_id in ids if post_id in self.catalog)

    async def catch_up(self) -> None:
        """Apply every change that was announced before this call. A failure loses none of them."""
        async with self._lock:
            more = True
            while more and not self.stale:
                if (changed := await self._store.changes.after(self._cursor)) is None:
                    self.stale = True
                    return
                posts, self._relabelled = changed.posts | self._relabelled, set()
                try:
                    ids = list(posts)
                    for start in range(0, len(ids), keys.KEYS_A_CALL):
                        await self._read_posts(ids[start : start + keys.KEYS_A_CALL])
                except BaseException:
                    self._relabelled |= posts
                    raise
                engaged = [post_id for post_id in changed.engaged - posts if post_id in self.catalog]
                self._set_engagements(engaged, await self._store.people.marks(keys.ENGAGED, engaged))
                authors = self.catalog.accounts.with_hashes(changed.followers)
                self._set_follows(authors, await self._store.people.follows(authors))
                self._cursor, more = changed.cursor, changed.more

    async def _read_posts(self, ids: Sequence[str]) -> None:
        """Read posts, with those inside them, and only then change the catalog, in one step."""
        catalog = self.catalog
        found: dict[str, FeedPost | None] = {}
        for _ in range(MAX_DEPTH + 1):
            posts = await self._store.timeline.posts(ids)
            found.update(zip(ids, posts, strict=True))
            links = {link for post in posts if post for link in (post.quoted, post.reposted) if link}
            if not (ids := [link for link in links if link not in found and link not in catalog]):
                break
        stored = [post for post in found.values() if post]
        engagements = await self._store.people.marks(keys.ENGAGED, (post.id for post in stored))
        authors = list({p.author for p in stored if p.author and p.author not in catalog.accounts})
        follows = await self._store.people.follows(authors)

        catalog.remove(post_id for post_id, post in found.items() if post is None)
        catalog.put(stored)
        self._set_engagements([post.id for post in stored], engagements)
        self._set_follows(authors, follows)

    def _set_engagements(self, ids: Sequence[str], marks: Sequence[Sequence[Mark]]) -> None:
        for post_id, own in zip(ids, marks, strict=True):
            counted = [Engagement(m.at, keys.hash_of(m.target), m.dated) for m in own if m.action != "unlike"]
            self.catalog.set_engagements(post_id, counted)

    def _set_follows(self, authors: Sequence[str], follows: Sequence[Sequence[str]]) -> None:
        for author, followed in zip(authors, follows, strict=True):
            self.catalog.accounts.set_follows(author, followed)

    # The rest is `mixer.query.Data`, which states each method's contract.

    async def rows(self, post_ids: Sequence[str]) -> Array:
        if missing := [post_id for post_id in dict.fromkeys(post_ids) if post_id not in self.catalog]:
            async with self._lock:
                await self._read_posts(missing)
        return self.catalog.rows(post_ids)

    async def actions(self, user: str) -> Sequence[Mark]:
        return await self._store.people.actions(user)

    async def follows(self, user: str) -> Sequence[str]:
        return (await self._store.people.follows([user]))[0]

    async def blocked_or_muted(self, user: str) -> Sequence[str]:
        return await self._store.people.blocked_or_muted(user)

    async def blocking(self, user: str, accounts: Sequence[str]) -> Sequence[str]:
        return await self._store.people.blocking(user, accounts)

    async def impressions(self, user: str) -> Mapping[int, bytes]:
        return await self._store.impressions.filters(user)

    async def served(self, user: str) -> bytes:
        return await self._store.people.served(user)

    async def add_served(self, user: str, hashes: bytes) -> None:
        await self._store.people.add_served(user, hashes)

    async def label_records(self, post_ids: list[str]) -> Mapping[str, LabelRecord]:
        return await self._store.connection.label_records(post_ids)

    async def texts(self, post_ids: Sequence[str]) -> Mapping[str, str]:
        return await self._store.timeline.texts(post_ids)
