"""Sources that find strangers' posts by what the viewer has engaged with."""

import numpy as np

from mixer.arrays import best_first, unit
from mixer.phoenix.model import Towers
from mixer.query import Query
from mixer.sources.authors import newest
from mixer.stages import Array, Source

LIMIT = 1000


def _wanted(query: Query) -> bool:
    return not query.request.in_network_only and len(query.engaged.rows) > 0


class PhoenixRetrieval(Source[Query]):
    """The posts nearest to the user tower's vector. With `topics`, this serves requests that name some."""

    def __init__(self, model: Towers, *, topics: bool = False) -> None:
        self._model = model
        self._topics = topics

    @property
    def name(self) -> str:
        return "phoenix_topics" if self._topics else "phoenix"

    def enabled(self, query: Query) -> bool:
        return _wanted(query) and self._topics == bool(query.request.topics)

    async def find(self, query: Query) -> Array:
        catalog = query.catalog
        assert catalog.vectors is not None
        rows, products = catalog.vectors.search(
            self._model.user_vector(query), query.recommendable, LIMIT + 1
        )
        if len(rows) > LIMIT and products[0] > products[LIMIT]:
            # Which of the posts tied for the last place the index returns depends on their order of arrival.
            rows = rows[products > products[LIMIT]]
        # The same goes for the last digits of the products, so they do not decide the order.
        found: Array = rows[np.argsort(catalog.hash[rows])[:LIMIT]]
        return found


class Similar(Source[Query]):
    """Without a model: among the newest posts, those whose content is nearest to the viewer's history."""

    searched = 10_000

    def enabled(self, query: Query) -> bool:
        return _wanted(query)

    async def find(self, query: Query) -> Array:
        catalog = query.catalog
        rows = newest(query, np.flatnonzero(query.recommendable), self.searched)
        taste = unit(catalog.embedding[query.engaged.rows]).mean(axis=0)
        similarity = unit(catalog.embedding.take(rows, axis=0)) @ taste
        found: Array = rows[best_first(similarity, catalog.hash[rows])[:LIMIT]]
        return found
