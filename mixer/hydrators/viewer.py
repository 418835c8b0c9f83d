"""Query hydrators: what is known about the viewer."""

from math import inf
from typing import Any

import numpy as np

from mixer.query import History, Query
from mixer.stages import QueryHydrator
from stores.feed.events import ENGAGEMENTS, OBJECTIONS
from stores.feed.impressions import WINDOW_SECONDS

HISTORY_ACTIONS = (*ENGAGEMENTS, *OBJECTIONS)
HISTORY_LENGTH = 128
# A stage that safety depends on waits longer, since the alternative is no feed at all.
REQUIRED_DEADLINE = 5.0

_NUMBERS = {action: number for number, action in enumerate(HISTORY_ACTIONS)}


class RecentActions(QueryHydrator[Query]):
    """The viewer's latest engagements and objections, and every post that they acted on."""

    deadline = REQUIRED_DEADLINE

    async def hydrate(self, query: Query) -> dict[str, Any]:
        now = query.now
        # A live request counts every stored action, even one from a clock that is a little ahead.
        until = now if query.request.at else inf
        marks = [
            mark
            for mark in await query.data.actions(query.viewer)
            # What the viewer objected to stays away even from a feed of an earlier moment.
            if mark.action in _NUMBERS and (mark.at <= until or not mark.dated or mark.action in OBJECTIONS)
        ]
        recent = [mark for mark in marks[::-1][:HISTORY_LENGTH] if mark.at <= until or not mark.dated]
        catalog = query.catalog
        history = History(
            catalog.shown(await query.data.rows([mark.target for mark in recent])),
            np.array([_NUMBERS[mark.action] for mark in recent], np.int64),
            np.minimum([mark.at for mark in recent], now),
        )
        history = history.where(catalog.stored[history.rows])
        engaged = history.actions < len(ENGAGEMENTS)
        acted_on = catalog.shown(catalog.rows(mark.target for mark in marks))
        return {
            "engaged": history.where(engaged),
            "objected": history.where(~engaged),
            "acted_on": np.sort(acted_on[acted_on > 0]),
        }


class Follows(QueryHydrator[Query]):
    """The accounts that the viewer follows, and the MinHash of that set."""

    deadline = 2.0

    async def hydrate(self, query: Query) -> dict[str, Any]:
        follows, accounts = await query.data.follows(query.viewer), query.catalog.accounts
        return {"follows": accounts.numbers(follows), "minhash": accounts.signature(follows)}


class BlocksAndMutes(QueryHydrator[Query]):
    """The accounts that the viewer blocks or mutes."""

    required = True
    deadline = REQUIRED_DEADLINE

    async def hydrate(self, query: Query) -> dict[str, Any]:
        return {"blocked": frozenset(await query.data.blocked_or_muted(query.viewer))}


class ServedPosts(QueryHydrator[Query]):
    """The posts on the viewer's earlier pages."""

    required = True
    deadline = REQUIRED_DEADLINE

    async def hydrate(self, query: Query) -> dict[str, Any]:
        return {"served": np.sort(np.frombuffer(await query.data.served(query.viewer), "<u8"))}


class Impressions(QueryHydrator[Query]):
    """The Bloom filters of the days on which the viewer may have seen a post that is still young enough."""

    async def hydrate(self, query: Query) -> dict[str, Any]:
        first = query.oldest // WINDOW_SECONDS
        filters = await query.data.impressions(query.viewer)
        return {"impressions": [bits for day, bits in filters.items() if day >= first]}
