"""The source that needs to know nothing about the viewer."""

import numpy as np

from mixer.arrays import among, best_first, rank_in_group
from mixer.query import Query
from mixer.stages import Array, Source

# The cut-off for the hottest posts is estimated from about this many rows.
_SAMPLE = 8192


class Trending(Source[Query]):
    """The posts with the most recent engagement. A post's creation counts as one, so new posts are here."""

    limit = 400
    # Keeps one busy account from filling the source. Its other posts come after everyone else's.
    posts_an_author = 25

    def enabled(self, query: Query) -> bool:
        return not query.request.in_network_only

    async def find(self, query: Query) -> Array:
        catalog, seen_ids = query.catalog, query.request.seen_ids
        rows = hottest(query, 3 * self.limit + len(query.served) + len(seen_ids))
        authors = catalog.author[rows]
        surplus = (rank_in_group(authors) >= self.posts_an_author) & (authors > 0)
        rows = rows[np.argsort(surplus, kind="stable")]
        # Each post that was shown before is made up for with another, so that paging does not run dry.
        fresh = ~among(catalog.hash[rows], query.served) & ~among(rows, np.sort(catalog.rows(seen_ids)))
        chosen = fresh & (np.cumsum(fresh) <= self.limit)
        chosen[: self.limit] = True
        found: Array = rows[chosen]
        return found


def hottest(query: Query, limit: int) -> Array:
    """The `limit` recommendable posts with the highest trending count, highest first."""
    catalog, eligible = query.catalog, query.recommendable
    hot_until = catalog.counts.hot_until[: len(eligible)]
    step = max(len(eligible) // _SAMPLE, 1)
    sample = np.sort(hot_until[::step][eligible[::step]])[::-1]
    # Sorting every post would cost more than the rest of a request. Those above a cut-off are enough,
    # and the cut-off is lowered in the rare case that too few are.
    depth = 3 * limit // (2 * step) + 8
    while True:
        cut_off = sample[depth] if depth < len(sample) else -np.inf
        rows = np.flatnonzero((hot_until >= cut_off) & eligible)
        values = catalog.counts.hot_until_at(rows, catalog.created[rows], query.now)
        if depth >= len(sample) or np.count_nonzero(values >= cut_off) >= limit:
            found: Array = rows[best_first(values, catalog.hash[rows])[:limit]]
            return found
        depth *= 4
