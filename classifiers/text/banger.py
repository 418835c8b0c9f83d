"""How well a post's wording is likely to do, from its phrases and its length."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.tokens import WINDOW, Ids
from classifiers.text.batches import grids, pair_buckets
from classifiers.text.folder import Arrays

STEPS = 4096  # integer steps to one unit of a phrase's weight
# The score that each of the training posts' quantiles gets: the top fifth is positive, from 0.4.
QUANTILES = (0.0, 0.1, 0.5, 0.8, 0.95, 0.995, 1.0)
_SCORES = (0.0, 0.06, 0.22, 0.4, 0.65, 0.9, 1.0)


def score(weights: Arrays, windows: Sequence[Ids], foreign_tokens: NDArray[np.intp]) -> NDArray[np.float64]:
    """Returns 0 to 1 for each post's first English window. Of other languages only the length counts."""
    appeal = np.empty(len(windows), dtype=np.int32)
    for which, grid in grids(windows):
        appeal[which] = weights["tokens"][grid].sum(0) + weights["pairs"][pair_buckets(grid)].sum(0)
    lengths = np.fromiter(map(len, windows), np.intp, len(windows)) + foreign_tokens
    # The log odds of beating another wording of the same post, up to a constant.
    strength = appeal / STEPS + weights["lengths"][np.minimum(lengths, WINDOW)]
    return np.asarray(np.interp(strength, weights["quantiles"], _SCORES) * (lengths > 0))
