"""Filters on what the viewer has done. Each looks at a repost and at its original."""

import numpy as np

from mixer.arrays import among
from mixer.query import Query
from mixer.stages import Array, Candidates, Filter
from stores.feed.impressions import BIT_SHIFTS, FILTER_BITS


def _both(candidates: Candidates) -> Array:
    return np.stack([candidates["item"], candidates["shown"]])


def _neither(found: Array) -> Array:
    kept: Array = ~(found[0] | found[1])
    return kept


class OwnPosts(Filter[Query]):
    """Removes the viewer's own posts, and reposts of them."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        catalog = query.catalog
        return _neither(among(catalog.author[_both(candidates)], catalog.accounts.numbers([query.viewer])))


class Seen(Filter[Query]):
    """Removes the request's `seen_ids`, and posts with an impression."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        catalog, rows = query.catalog, _both(candidates)
        listed = catalog.rows(query.request.seen_ids)
        seen = among(rows, np.sort(catalog.shown(listed[listed > 0])))
        if query.impressions:
            hashes = catalog.hash[rows]
            bits = [((hashes >> shift) % FILTER_BITS).astype(np.intp) for shift in BIT_SHIFTS]
            for packed in query.impressions:
                is_set = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")
                seen |= np.logical_and.reduce([is_set[positions] for positions in bits])
        return _neither(seen)


class Served(Filter[Query]):
    """Removes what was on the viewer's earlier pages."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        # Serving a repost records its original, which covers every other repost too.
        return ~among(query.catalog.hash[candidates["shown"]], query.served)


class ActedOn(Filter[Query]):
    """Removes posts that the viewer has engaged with or objected to."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        return ~among(candidates["shown"], query.acted_on)


class BlockedOrMuted(Filter[Query]):
    """Removes posts by accounts that the viewer blocks or mutes, and posts that quote or repost them."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        catalog = query.catalog
        blocked = catalog.accounts.numbers(query.blocked)
        kept = ~among(catalog.author[candidates["item"]], blocked)
        if len(blocked):
            positions, inner = catalog.enclosed(candidates["item"])
            kept[positions[among(catalog.author[inner], blocked)]] = False
        return kept
