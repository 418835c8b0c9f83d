"""What every stage of the For You pipeline is given: the request, the viewer, and the catalog."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from grox.feed_wire import FeedRequest
from grox.label_record import LabelRecord
from mixer.arrays import NO_ROWS
from mixer.catalog import Catalog, language_of
from mixer.stages import Array
from stores.feed.people import Mark


class Data(Protocol):
    """Where a request's facts come from: Redis, or a log that is being replayed."""

    catalog: Catalog

    async def rows(self, post_ids: Sequence[str]) -> Array:
        """The catalog's row for each post, which is loaded first if it is not there."""

    async def actions(self, user: str) -> Sequence[Mark]:
        """What the user did to posts, oldest first."""

    async def follows(self, user: str) -> Sequence[str]:
        """The accounts that the user follows."""

    async def blocked_or_muted(self, user: str) -> Sequence[str]:
        """The accounts that the user does not want to see."""

    async def blocking(self, user: str, accounts: Sequence[str]) -> Sequence[str]:
        """Those of `accounts` that block or mute the user."""

    async def impressions(self, user: str) -> Mapping[int, bytes]:
        """The user's Bloom filters, by day."""

    async def served(self, user: str) -> bytes:
        """The hashes of the posts served to the user."""

    async def add_served(self, user: str, hashes: bytes) -> None:
        """Remember more served posts."""

    async def label_records(self, post_ids: list[str]) -> Mapping[str, LabelRecord]:
        """Each post's labels as of this moment, never from a cache."""

    async def texts(self, post_ids: Sequence[str]) -> Mapping[str, str]:
        """The words of each stored post."""


class History(NamedTuple):
    """The viewer's recent actions on stored posts, newest first. `actions` index `HISTORY_ACTIONS`."""

    rows: Array = NO_ROWS
    actions: Array = NO_ROWS
    times: Array = np.empty(0)

    def where(self, chosen: Array) -> "History":
        """The actions for which `chosen` is true."""
        return History(self.rows[chosen], self.actions[chosen], self.times[chosen])


@dataclass(frozen=True)
class Query:
    """Times are seconds since 1970. The fields with defaults are filled in by query hydrators."""

    request: FeedRequest
    data: Data
    now: float
    # No post older than this is shown.
    oldest: float
    engaged: History = field(default_factory=History)
    objected: History = field(default_factory=History)
    # Sorted arrays: of catalog rows; of account numbers; of post hashes.
    acted_on: Array = field(default_factory=NO_ROWS.copy)
    follows: Array = field(default_factory=NO_ROWS.copy)
    served: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    # Ids rather than numbers: an account may get its number while the request runs.
    blocked: frozenset[str] = frozenset()
    minhash: Array | None = None
    impressions: Sequence[bytes] = ()
    # For a query hydrator of your own.
    extra: Any = None

    @property
    def catalog(self) -> Catalog:
        """The posts. Candidates are its row numbers."""
        return self.data.catalog

    @property
    def viewer(self) -> str:
        """The viewer's id."""
        return self.request.viewer.id

    @cached_property
    def recommendable(self) -> Array:
        """For every row of the catalog, whether a source of strangers' posts should spend a place on it.

        The filters check all of this again. Here it keeps a flood of spam, or other languages and topics,
        from using up a source's limit.
        """
        catalog, rows = self.catalog, len(self.catalog)
        created = catalog.created[:rows]
        eligible: Array = catalog.recommendable[:rows] & (created >= self.oldest) & (created <= self.now)
        if self.request.viewer.languages:
            eligible &= self.in_languages(slice(rows))
        if self.request.topics:
            eligible &= self.in_topics(slice(rows))
        return eligible

    def in_languages(self, rows: Array | slice) -> Array:
        """Whether each post is in a language that the viewer asked for, or in no known one."""
        wanted = self.catalog.codes(map(language_of, self.request.viewer.languages))
        return np.isin(self.catalog.language[rows], [0, *wanted], kind="table")

    def in_topics(self, rows: Array | slice) -> Array:
        """Whether each post has a topic that was asked for."""
        wanted = self.catalog.codes(self.request.topics)
        return np.asarray(np.isin(self.catalog.topics[rows], wanted, kind="table").any(axis=1))
