"""How high a feed would have placed the posts that people went on to engage with."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from math import log2

import numpy as np

from grox.errors import InputError
from mixer.arrays import among, best_first
from mixer.catalog import Catalog
from mixer.pipeline import Pipeline
from mixer.query import Query
from mixer.replay.log import Log
from mixer.replay.replay import Replay, first_actions
from mixer.stages import Array, Candidates, Source
from stores.feed.events import ENGAGEMENTS

TOP = 10
REQUESTS = 1500
BASELINES = ("newest", "trending")
# Wraps a list that is about to be worked through, as tqdm does.
Progress = Callable[[list[int], str], Iterable[int]]


@dataclass(frozen=True)
class Quality:
    """The share of requests with the post in the top ten, and the mean of 1 / log2(rank + 1) there."""

    hit_rate: float
    ndcg: float


@dataclass(frozen=True)
class Evaluation:
    """`recall` is, for the last pipeline, how often each source found the post, and how often any did."""

    requests: int
    rankers: dict[str, Quality]
    recall: dict[str, float]
    # The share of the posts engaged with that Grox does not recommend to strangers.
    not_recommendable: float


class _Watched(Source[Query]):
    """Notes what another source finds."""

    def __init__(self, source: Source[Query], found: dict[str, Array]) -> None:
        self._source, self._found = source, found
        self.required, self.deadline = source.required, source.deadline

    @property
    def name(self) -> str:
        return self._source.name

    def enabled(self, query: Query) -> bool:
        return self._source.enabled(query)

    async def find(self, query: Query) -> Array:
        self._found[self.name] = items = await self._source.find(query)
        return items


def evenly(positions: list[int], most: int) -> list[int]:
    """Up to `most` of `positions`, drawn with a fixed seed, in order."""
    if len(positions) <= most:
        return positions
    return sorted(np.random.default_rng(0).choice(positions, most, replace=False).tolist())


async def evaluate(
    log: Log,
    pipelines: Mapping[str, Pipeline[Query]],
    catalog: Catalog,
    *,
    start: int,
    max_age: float,
    progress: Progress,
    requests: int = REQUESTS,
    size: int = 35,
) -> Evaluation:
    """Ask each pipeline for a user's feed just before each of their engagements from position `start` on.

    `catalog` is empty. Raises InputError if no such engagement is by a user with a history.
    """
    later = [at for at, known in first_actions(log, ENGAGEMENTS, max_age) if known and at >= start]
    if not later:
        raise InputError(
            "The later part of the log has no engagement by a user with a history on a post within "
            "GROX_FEED_MAX_AGE_HOURS, so there is nothing to measure."
        )
    found: dict[str, Array] = {}
    watched = {
        name: replace(pipeline, sources=[_Watched(s, found) for s in pipeline.sources], side_effects=[])
        for name, pipeline in pipelines.items()
    }
    replay, positions = Replay(log, catalog, max_age), evenly(later, requests)
    ranks: dict[str, list[int]] = {name: [] for name in (*BASELINES, *pipelines)}
    recalled: Counter[str] = Counter()
    not_recommendable = 0
    for position in progress(positions, "Evaluating"):
        query = replay.query_before(position, size)
        (row,) = catalog.shown(catalog.rows([log.events[position].target]))
        not_recommendable += not catalog.recommendable[row]
        for name, pipeline in watched.items():
            found.clear()
            result = await pipeline.run(query, size)
            ranks[name] += _rank(row, _shown(result.page))
        for name, rows in _baselines(result.query).items():
            ranks[name] += _rank(row, rows)
        hits = {name: int(row in catalog.shown(np.asarray(items, np.int64))) for name, items in found.items()}
        recalled.update(hits | {"any": max(hits.values(), default=0)})

    total = len(positions)
    return Evaluation(
        requests=total,
        rankers={
            name: Quality(len(own) / total, sum(1 / log2(rank + 1) for rank in own) / total)
            for name, own in ranks.items()
        },
        recall={name: count / total for name, count in recalled.items()},
        not_recommendable=not_recommendable / total,
    )


def _shown(page: Candidates) -> Array:
    return page["shown" if "shown" in page else "item"]


def _rank(row: int, rows: Array) -> list[int]:
    """The post's rank from 1, or nothing if it is not in the top."""
    return [int(at) + 1 for at in np.flatnonzero(rows[:TOP] == row)[:1]]


def _baselines(query: Query) -> dict[str, Array]:
    """They leave out replies, reposts, and what the viewer wrote or acted on, but nothing for safety."""
    catalog = query.catalog
    rows = np.flatnonzero(catalog.listed & (catalog.created >= query.oldest))
    own = among(catalog.author[rows], catalog.accounts.numbers([query.viewer]))
    rows = rows[~(own | among(rows, query.acted_on) | catalog.is_reply[rows] | (catalog.reposted[rows] > 0))]
    orders = zip(BASELINES, (catalog.created, catalog.counts.hot_until), strict=True)
    return {name: rows[best_first(values[rows], catalog.hash[rows])] for name, values in orders}
