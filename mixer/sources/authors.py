"""Sources that read Thunder's lists of each author's posts."""

import numpy as np

from mixer.arrays import best_first
from mixer.query import Query
from mixer.stages import Array, Source


class Thunder(Source[Query]):
    """The newest posts of the accounts that the viewer follows."""

    originals_an_author = 50
    others_an_author = 30
    limit = 1200

    async def find(self, query: Query) -> Array:
        rows = query.catalog.timelines.latest(
            query.follows.tolist(),
            query.now,
            originals=self.originals_an_author,
            others=self.others_an_author,
        )
        return newest(query, rows, self.limit)


class EngagedAuthors(Source[Query]):
    """The newest posts of the accounts that the viewer has engaged with."""

    originals_an_author = 10
    limit = 200

    def enabled(self, query: Query) -> bool:
        return not query.request.in_network_only and len(query.engaged.rows) > 0

    async def find(self, query: Query) -> Array:
        catalog = query.catalog
        authors = np.unique(catalog.author[query.engaged.rows]).tolist()
        rows = catalog.timelines.latest(authors, query.now, originals=self.originals_an_author, others=0)
        return newest(query, rows[catalog.recommendable[rows]], self.limit)


def newest(query: Query, rows: Array, limit: int) -> Array:
    """The newest `limit` of `rows` that are within the age limit, newest first."""
    created = query.catalog.created[rows]
    oldest = query.oldest
    if len(rows) > limit:
        oldest = max(oldest, np.partition(created, -limit)[-limit])
    rows = rows[created >= oldest]
    found: Array = rows[best_first(query.catalog.created[rows], query.catalog.hash[rows])[:limit]]
    return found
