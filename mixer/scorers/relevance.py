"""Scorers that estimate what a post is worth to the viewer."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mixer.features import COLUMN, features_of
from mixer.phoenix.model import Phoenix
from mixer.query import Query
from mixer.stages import Array, Candidates, Columns, Scorer

# Negative sums are squeezed below this. Positive ones start far enough above it that the factors which
# follow cannot bring them under.
_SQUEEZED_BELOW = 1e-12
_POSITIVE_FROM = 1e-9


class Features(Scorer[Query]):
    """Adds `features`, which the other scorers read."""

    async def score(self, query: Query, candidates: Candidates) -> Columns:
        return {"features": features_of(query, candidates)}


class RuleOfThumb(Scorer[Query]):
    """The score without a model, which also stands if the model fails."""

    # What one unit of each feature adds to the logarithm of the score.
    weights: Mapping[str, float] = {
        "trend": 0.7,
        "age": -0.5,
        "since_last_visit": 0.7,
        "followed": 1.5,
        "overlap": 2.0,
        "author_actions": 0.8,
        "similarity": 3.0,
        "shared_engagers_share": 0.25,
        "banger": 0.3,
        "is_reply": -0.7,
        "author_objections": -3.0,
        "similarity_objected": -2.0,
    }
    # Brings a typical best score to about a tenth.
    offset = -4.0

    async def score(self, query: Query, candidates: Candidates) -> Columns:
        return {"score": np.exp(self.log_score(candidates["features"]))}

    def log_score(self, features: Array) -> Array:
        """The logarithm of each row's score."""
        terms = (weight * features[:, COLUMN[name]].astype(float) for name, weight in self.weights.items())
        return np.asarray(sum(terms, start=self.offset))


class PhoenixRanker(Scorer[Query]):
    """Adds `probabilities`, with a column for each of the model's `actions`."""

    def __init__(self, model: Phoenix) -> None:
        self._model = model

    async def score(self, query: Query, candidates: Candidates) -> Columns:
        return {"probabilities": self._model.probabilities(query, candidates)}


class WeightedSum(Scorer[Query]):
    """The score as the weighted sum of the probabilities. `rates` is how often the log had each action."""

    # The weights assume that objections are thousands of times rarer than likes. Where they are not, every
    # sum would be negative, and the posts that nobody reacts to would lead. So over the whole log,
    # objections may cancel at most this share of the value of the other actions.
    most_cancelled = 0.5

    def __init__(self, weights: Mapping[Any, float], rates: Mapping[Any, float]) -> None:
        self._weights = np.array([weights[action] for action in rates])
        worth = self._weights * list(rates.values())
        gains, losses = worth[worth > 0].sum(), -worth[worth < 0].sum()
        if losses > self.most_cancelled * gains > 0:
            self._weights[self._weights < 0] *= self.most_cancelled * gains / losses

    async def score(self, query: Query, candidates: Candidates) -> Columns:
        if "probabilities" not in candidates:
            return {}
        sums = candidates["probabilities"].astype(float) @ self._weights
        squeezed = _SQUEEZED_BELOW / (1 - np.minimum(sums, 0))
        return {"score": np.where(sums < 0, squeezed, sums + _POSITIVE_FROM)}
