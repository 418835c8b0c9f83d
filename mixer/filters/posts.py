"""Filters on what a post is."""

import numpy as np

from mixer.arrays import rank_in_group
from mixer.query import Query
from mixer.stages import Array, Candidates, Filter


class Repeats(Filter[Query]):
    """A post that several sources found stays once, under the first of them."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        first = np.zeros(len(candidates), bool)
        first[np.unique(candidates["item"], return_index=True)[1]] = True
        return first


class TooOld(Filter[Query]):
    """Removes posts past the age limit, and those that do not exist at the request's moment."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        rows = candidates["item"]
        created = query.catalog.created[rows]
        kept: Array = query.catalog.listed[rows] & (created >= query.oldest) & (created <= query.now)
        return kept


class StrangersReplies(Filter[Query]):
    """Removes replies and reposts by accounts that the viewer does not follow."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        rows = candidates["item"]
        original = ~query.catalog.is_reply[rows] & (query.catalog.reposted[rows] == 0)
        kept: Array = original | candidates["followed"]
        return kept


class OutOfNetwork(Filter[Query]):
    """With `in_network_only`, removes strangers' posts whichever source found them."""

    def enabled(self, query: Query) -> bool:
        return query.request.in_network_only

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        return candidates["followed"]


class FurtherReposts(Filter[Query]):
    """Of a post and its reposts, the first stays."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        if (candidates["shown"] == candidates["item"]).all():
            return np.ones(len(candidates), bool)
        kept: Array = rank_in_group(candidates["shown"]) == 0
        return kept


class OtherTopics(Filter[Query]):
    """Removes posts that have none of the topics asked for."""

    def enabled(self, query: Query) -> bool:
        return bool(query.request.topics)

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        return query.in_topics(candidates["shown"])


class OtherLanguages(Filter[Query]):
    """Removes posts that are known to be in none of the viewer's languages."""

    def enabled(self, query: Query) -> bool:
        return bool(query.request.viewer.languages)

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        return query.in_languages(candidates["shown"])
