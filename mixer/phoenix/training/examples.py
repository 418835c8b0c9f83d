"""Training examples, made by replaying the log, so that each sees only what was known at its moment."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mixer.catalog import Catalog
from mixer.features import FEATURES, features_of
from mixer.hydrators.viewer import HISTORY_ACTIONS, RecentActions
from mixer.phoenix.inputs import ACTION_DETAILS, SEQUENCE, viewer_of
from mixer.pipeline import Pipeline
from mixer.policy import UNWANTED, WANTED
from mixer.query import Query
from mixer.replay.log import Log
from mixer.replay.replay import Replay
from mixer.scorers.relevance import RuleOfThumb
from mixer.stages import Array

ACTIONS = (*WANTED, *UNWANTED)
NEGATIVES = 31
# A follow, block or mute is put down to a post of that account that the user met within this time.
_CAUSE_SECONDS = 3600
# The towers' negatives are drawn by popularity from a uniform sample of this many live posts.
_TOWER_POOL = 512
# The ranker's negatives are drawn in proportion to 1 / (this + their rank by the rule of thumb). Posts far
# down are easy to tell from the positive, and teach little.
_RANK_SMOOTHING = 8


@dataclass
class Examples:
    """One row an example. Posts are rows of `embeddings`; the first of each example is the one acted on."""

    users: Array
    history_rows: Array
    history_details: Array
    rows: Array
    # The logarithm of how many posts each sampled negative stands for.
    log_weights: Array
    # Whether the user took each of `ACTIONS`.
    labels: Array
    features: Array
    # By catalog row.
    embeddings: Array
    authors: Array

    def __len__(self) -> int:
        return len(self.users)


def outcomes(log: Log, end: int, max_age: float) -> dict[int, set[str]]:
    """By the position of a user's first action on a post: all that they did about it before position `end`.

    An impression counts as that first action only if a follow, block or mute of the author comes of it.
    """
    posts = {post.id: post for post in log.posts}
    found: defaultdict[int, set[str]] = defaultdict(set)
    first: dict[tuple[str, str], int] = {}
    last_met: dict[tuple[str, str | None], tuple[int, float]] = {}
    for position, (at, user, action, target) in enumerate(log.events[:end]):
        if action in ("follow", "block", "mute"):
            cause, met = last_met.get((user, target), (None, at))
            if cause is not None and at - met <= _CAUSE_SECONDS:
                found[cause].add(action)
        elif (post := posts.get(target)) and post.created is not None and post.author != user:
            if action == "unlike" and (user, target) in first:
                found[first[user, target]].discard("like")
            elif action in HISTORY_ACTIONS and 0 <= at - post.created <= max_age:
                found[first.setdefault((user, target), position)].add(action)
            last_met[user, post.author] = (first.get((user, target), position), at)
    return {position: actions for position, actions in sorted(found.items()) if actions}


class _Collector:
    def __init__(self, most: int, features: int) -> None:
        self._count = 0
        self._arrays: dict[str, Array] = {
            "users": np.zeros(most, np.uint64),
            "history_rows": np.zeros((most, SEQUENCE), np.int32),
            "history_details": np.zeros((most, SEQUENCE, ACTION_DETAILS), np.float32),
            "rows": np.zeros((most, 1 + NEGATIVES), np.int32),
            "log_weights": np.zeros((most, 1 + NEGATIVES), np.float32),
            "labels": np.zeros((most, len(ACTIONS)), np.float32),
            "features": np.zeros((most, 1 + NEGATIVES, features), np.float32),
        }

    def add(self, query: Query, rows: Array, weights: Array, done: set[str], features: Array | float) -> None:
        arrays, at, viewer = self._arrays, self._count, viewer_of(query)
        arrays["users"][at] = viewer.user
        arrays["history_rows"][at, : len(viewer.rows)] = viewer.rows
        arrays["history_details"][at, : len(viewer.rows)] = viewer.details
        arrays["rows"][at], arrays["features"][at] = rows, features
        arrays["log_weights"][at, 1:] = np.log(weights)
        arrays["labels"][at] = [action in done for action in ACTIONS]
        self._count += 1

    def examples(self, catalog: Catalog) -> Examples:
        used = slice(len(catalog))
        return Examples(
            **{name: array[: self._count] for name, array in self._arrays.items()},
            embeddings=catalog.embedding[used],
            authors=catalog.accounts.hashes[catalog.author[used]],
        )


def _draw(chances: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Positions drawn in proportion to `chances`, and how many of all positions each stands for."""
    cumulative = np.cumsum(chances, dtype=float)
    # Evenly spaced points with one random start repeat fewer posts than independent draws.
    points = (np.arange(NEGATIVES) + random.random()) * (cumulative[-1] / NEGATIVES)
    drawn = np.minimum(np.searchsorted(cumulative, points), len(chances) - 1)
    return drawn, cumulative[-1] / (NEGATIVES * chances[drawn])


async def tower_examples(
    log: Log, done: dict[int, set[str]], positions: Iterable[int], max_age: float
) -> Examples:
    """Each engagement against posts that were live at its moment, half of them drawn by popularity."""
    catalog, random = Catalog(), np.random.default_rng(0)
    replay, collector = Replay(log, catalog, max_age), _Collector(len(done), 0)
    for position in positions:
        query = replay.query_before(position)
        query = replace(query, **await RecentActions().hydrate(query))
        (row,) = catalog.shown(catalog.rows([log.events[position].target]))
        live = np.flatnonzero(query.recommendable)
        live = live[live != row]
        if not (len(query.engaged.rows) and len(live)) or done[position] & set(UNWANTED):
            continue
        pool = live if len(live) <= _TOWER_POOL else live[random.integers(len(live), size=_TOWER_POOL)]
        counts = catalog.counts.at(pool, query.now).decayed[:, -1]
        drawn, weights = _draw(counts + counts.mean() + 1e-3, random)
        collector.add(query, np.append(row, pool[drawn]), weights * len(live) / len(pool), done[position], 0)
    return collector.examples(catalog)


async def ranker_examples(
    log: Log,
    done: dict[int, set[str]],
    positions: Iterable[int],
    max_age: float,
    pipeline: Pipeline[Query],
    catalog: Catalog,
) -> Examples:
    """Each action against what `pipeline` offers at its moment, if it offered the post at all."""
    random, rule = np.random.default_rng(0), RuleOfThumb()
    replay, collector = Replay(log, catalog, max_age), _Collector(len(done), len(FEATURES))
    for position in positions:
        query, candidates = await pipeline.gather(replay.query_before(position))
        is_target = candidates["shown"] == catalog.shown(catalog.rows([log.events[position].target]))
        if not is_target.any() or is_target.all():
            continue
        features, others = features_of(query, candidates), np.flatnonzero(~is_target)
        others = others[np.argsort(-rule.log_score(features)[others], kind="stable")]
        drawn, weights = _draw(1 / (_RANK_SMOOTHING + np.arange(len(others))), random)
        chosen = np.append(np.argmax(is_target), others[drawn])
        collector.add(query, candidates["shown"][chosen], weights, done[position], features[chosen])
    return collector.examples(catalog)
