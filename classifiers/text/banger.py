"""How well a post's wording is likely to do, from its phrases and its length."""

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.tokens import WINDOW
from classifiers.text.folder import Arrays

STEPS = 4096  # integer steps to one unit of a phrase's weight
# The score that each of the training posts' quantiles gets: the top fifth is positive, from 0.4.
QUANTILES = (0.0, 0.1, 0.5, 0.8, 0.95, 0.995, 1.0)
_SCORES = (0.0, 0.06, 0.22, 0.4, 0.65, 0.9, 1.0)


def strength(weights: Arrays, appeal: NDArray[np.int32], lengths: NDArray[np.intp]) -> NDArray[np.float64]:
    """Returns the log odds of beating another wording of the same post, up to a constant."""
    return np.asarray(appeal / STEPS + weights["lengths"][np.minimum(lengths, WINDOW)])


def score(weights: Arrays, appeal: NDArray[np.int32], lengths: NDArray[np.intp]) -> NDArray[np.float64]:
    scores = np.interp(strength(weights, appeal, lengths), weights["quantiles"], _SCORES)
    return np.asarray(scores * (lengths > 0))
