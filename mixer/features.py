"""The numbers that describe one candidate to one viewer. Training and serving both get them from here.

Each depends on that candidate alone, never on the others.
"""

import numpy as np

from mixer.arrays import unit
from mixer.counts import ENGAGER_BITS, HALF_LIVES, engager_code
from mixer.query import Query
from mixer.stages import Array, Candidates
from stores.feed.keys import hash_of

# Counts and times are logarithms. A model folder records this list, and is refused if it differs.
FEATURES = (
    # The post.
    "age", "count_3m", "count_15m", "count_1h", "count_4h", "count_1d", "count", "idle", "trend",
    "banger", "risky", "is_reply", "is_repost", "is_quote", "followers",
    # The viewer and the post's author.
    "followed", "overlap", "author_actions", "author_actions_lately", "author_share", "author_idle",
    "author_objections",
    # The viewer and the post's content.
    "similarity", "similarity_lately", "similarity_best", "similarity_last", "similarity_objected",
    "language_share", "shared_engagers", "shared_engagers_share",
    # The viewer, and how the post compares with their habits.
    "history", "viewer_idle", "viewer_actions_today", "since_last_visit", "usual_age", "age_against_usual",
    "usual_count", "like_share",
)  # fmt: skip
COLUMN = {name: number for number, name in enumerate(FEATURES)}

_DAY = 86_400.0
# Stands for the time since something that never happened.
_NEVER = 1000 * _DAY
# An action's weight in the viewer's recent taste halves with this many later actions.
_TASTE_HALF_LIFE = 8
_POSTS_COMPARED = 64


def log_minutes(seconds: Array | float) -> Array:
    """A length of time on the scale that features use."""
    scaled: Array = np.log1p(np.clip(seconds, 0, _NEVER) / 60)
    return scaled


def features_of(query: Query, candidates: Candidates) -> Array:
    """One row of `FEATURES` a candidate. What a skipped hydrator would have given is zero."""
    values = _of_post(query, candidates)
    if len(query.engaged.rows) or len(query.objected.rows):
        embeddings = unit(query.catalog.embedding.take(candidates["shown"], axis=0))
        values |= _of_objections(query, candidates, embeddings)
        if len(query.engaged.rows):
            values |= _of_author(query, candidates) | _of_content(query, candidates, embeddings)
            values |= _of_crowd(query, candidates) | _of_habits(query, candidates)
    table = np.zeros((len(FEATURES), len(candidates)), np.float32)
    table[[COLUMN["author_idle"], COLUMN["viewer_idle"]]] = log_minutes(_NEVER)
    for name, value in values.items():
        table[COLUMN[name]] = value
    return np.ascontiguousarray(table.T)


def _of_post(query: Query, candidates: Candidates) -> dict[str, Array | float]:
    catalog, rows, age = query.catalog, candidates["item"], candidates["age"]
    values: dict[str, Array | float] = {
        "age": log_minutes(age),
        "is_reply": catalog.is_reply[rows],
        "is_repost": rows != candidates["shown"],
        "is_quote": catalog.quoted[rows] > 0,
        "followers": np.log1p(candidates["followers"]),
        **{
            name: candidates[name]
            for name in ("followed", "overlap", "banger", "risky")
            if name in candidates
        },
    }
    if "counts" in candidates:
        counts = candidates["counts"].T
        values |= zip(FEATURES[1 : 1 + len(HALF_LIVES)], np.log1p(counts), strict=True)
        values["idle"] = log_minutes(np.minimum(query.now - candidates["last_engaged"], age))
        # A blend of half-lives, so that it tells posts apart in a busy community and in a quiet one.
        with_creation = counts[:-1] + np.exp2(-np.minimum(age / HALF_LIVES[:-1, None], 60))
        values["trend"] = np.log((with_creation * (900 / HALF_LIVES[:-1, None])).sum(axis=0) + 1e-4)
    return values


def _by_author(query: Query, history_rows: Array, candidates: Candidates) -> tuple[Array, Array, int]:
    """Numbers the history's authors from 1: (each action's, each candidate's or else 0, how many)."""
    catalog = query.catalog
    known, of_actions = np.unique(catalog.author[history_rows], return_inverse=True)
    authors = catalog.author[candidates["shown"]]
    places = np.searchsorted(known, authors)
    matches = (known.take(places, mode="clip") == authors) & (authors > 0)
    return of_actions + 1, (places + 1) * matches, len(known) + 1


def _of_author(query: Query, candidates: Candidates) -> dict[str, Array | float]:
    history = query.engaged
    of_actions, of_candidates, authors = _by_author(query, history.rows, candidates)
    elapsed = query.now - history.times
    actions = np.bincount(of_actions, minlength=authors)
    idle = np.full(authors, _NEVER)
    np.minimum.at(idle, of_actions, elapsed)
    lately = np.bincount(of_actions, np.exp2(-elapsed / (3 * _DAY)), authors)
    return {
        "author_actions": np.log1p(actions)[of_candidates],
        "author_actions_lately": np.log1p(lately)[of_candidates],
        "author_share": (actions / len(elapsed))[of_candidates],
        "author_idle": log_minutes(idle)[of_candidates],
    }


def _of_objections(query: Query, candidates: Candidates, embeddings: Array) -> dict[str, Array | float]:
    if not len(rows := query.objected.rows):
        return {}
    of_actions, of_candidates, authors = _by_author(query, rows, candidates)
    disliked = unit(query.catalog.embedding[rows[:_POSTS_COMPARED]])
    return {
        "author_objections": np.log1p(np.bincount(of_actions, minlength=authors))[of_candidates],
        "similarity_objected": (disliked @ embeddings.T).max(axis=0),
    }


def _of_content(query: Query, candidates: Candidates, embeddings: Array) -> dict[str, Array | float]:
    catalog, rows = query.catalog, query.engaged.rows
    liked = unit(catalog.embedding[rows])
    recency = np.exp2(-np.arange(len(rows), dtype=np.float32) / _TASTE_HALF_LIFE)
    tastes = unit(np.stack([liked.sum(axis=0), recency @ liked]))
    similarity = np.concatenate([tastes, liked[:_POSTS_COMPARED]]) @ embeddings.T
    languages = catalog.language[candidates["shown"]]
    spoken = np.bincount(catalog.language[rows], minlength=languages.max(initial=0) + 1) / len(rows)
    return {
        "similarity": similarity[0],
        "similarity_lately": similarity[1],
        "similarity_last": similarity[2],
        "similarity_best": similarity[2:].max(axis=0),
        "language_share": spoken[languages],
    }


def _of_crowd(query: Query, candidates: Candidates) -> dict[str, Array | float]:
    """How far the post's latest engagers are people who engaged with the same posts as the viewer."""
    history = query.catalog.counts.at(query.engaged.rows, query.now)
    values: dict[str, Array | float] = {"usual_count": np.log1p(history.decayed[:, -1]).mean()}
    if "engagers" in candidates:
        kinship = np.zeros(2**ENGAGER_BITS, np.uint8)
        kin, posts_shared = np.unique(history.engagers, return_counts=True)
        kinship[kin] = np.minimum(posts_shared, 255)
        kinship[[0, engager_code(hash_of(query.viewer))]] = 0
        engagers = candidates["engagers"]
        shared = np.sqrt(kinship.take(engagers), dtype=np.float32) @ np.ones(engagers.shape[1], np.float32)
        values["shared_engagers"] = np.log1p(shared)
        counted = np.minimum(candidates["counts"][:, -1], engagers.shape[1])
        values["shared_engagers_share"] = np.log1p(10 * shared / (counted + 2))
    return values


def _of_habits(query: Query, candidates: Candidates) -> dict[str, Array | float]:
    history = query.engaged
    elapsed = query.now - history.times
    usual_age = log_minutes(history.times - query.catalog.created[history.rows]).mean()
    return {
        "history": np.log1p(len(elapsed)),
        "viewer_idle": log_minutes(elapsed[0]),
        "viewer_actions_today": np.log1p(np.count_nonzero(elapsed < _DAY)),
        "since_last_visit": candidates["age"] < elapsed[0],
        "usual_age": usual_age,
        "age_against_usual": log_minutes(candidates["age"]) - usual_age,
        "like_share": np.mean(history.actions == 0),
    }
