"""Filters for the selected posts, on what the store says of them at this moment."""

import asyncio

import numpy as np

from grox.blending.keywords import keywords_of
from grox.blending.tokens import tokens_of
from mixer.arrays import rank_in_group
from mixer.query import Query
from mixer.stages import Array, Candidates, Filter


class Hidden(Filter[Query]):
    """`drop` removes a post, and `warn` keeps it only from a followed account."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        visibility = candidates["visibility"]
        kept: Array = (visibility == "allow") | ((visibility == "warn") & candidates["followed"])
        return kept


class RiskyStrangers(Filter[Query]):
    """Nothing that is `medium_risk` is recommended to people who do not follow its author."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        kept: Array = (candidates["verdict"] != "medium_risk") | candidates["followed"]
        return kept


class BlockedByAuthor(Filter[Query]):
    """Removes posts that show an account which blocks or mutes the viewer."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        return ~candidates["shuns_viewer"]


class MutedKeywords(Filter[Query]):
    """Removes posts that hold one of the viewer's muted keywords, as whole tokens."""

    deadline = 10.0

    def enabled(self, query: Query) -> bool:
        return bool(query.request.viewer.muted_keywords)

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        def free_of_keywords() -> Array:
            muted = keywords_of(query.request.viewer.muted_keywords)
            return np.array(
                [not (muted and muted.occur_in(t, tokens_of(t))) for t in candidates["text"]], bool
            )

        # Long posts take a while to split, which other requests must not wait for.
        return await asyncio.to_thread(free_of_keywords)


class SameConversation(Filter[Query]):
    """Of the posts in one thread, the best stays."""

    async def keep(self, query: Query, candidates: Candidates) -> Array:
        kept: Array = rank_in_group(query.catalog.conversation[candidates["shown"]]) == 0
        return kept
