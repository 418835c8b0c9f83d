"""The logistic regression behind an adapter: it starts from the shipped logits and is slow to leave them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from classifiers.text.heads import Floats, sigmoid

_STEPS = 150


@dataclass(frozen=True, slots=True)
class Problem:
    """One row a post. Phrases are sparse: `rows[i]` holds phrase `columns[i]`, which counts `values[i]`."""

    features: list[Floats]  # one a tier, whitened
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Floats
    phrases: int

    def shifts(self, weights: list[Floats]) -> Floats:
        """Returns the corrections by tier and post."""
        shared = np.bincount(self.rows, weights[-1][self.columns] * self.values, len(self.features[0]))
        return np.array(
            [tier @ own + shared for tier, own in zip(self.features, weights, strict=False)], np.float32
        )

    def fit(self, offsets: Floats, targets: Floats, counts: Floats, freedom: float) -> list[Floats]:
        """Returns each tier's weights, then the phrases'.

        `counts` says how much each row counts, and `freedom` is the variance of the weights' prior.
        """
        sizes = [*(tier.shape[1] for tier in self.features), self.phrases]
        weights, means, squares = ([np.zeros(size, np.float32) for size in sizes] for _ in range(3))
        for step in range(1, _STEPS + 1):  # Adam, on the logistic loss with a Gaussian prior
            errors = (sigmoid(offsets + self.shifts(weights)) - targets) * counts
            slopes = [error @ tier for error, tier in zip(errors, self.features, strict=True)]
            slopes.append(np.bincount(self.columns, errors.mean(0)[self.rows] * self.values, self.phrases))
            for weight, mean, square, slope in zip(weights, means, squares, slopes, strict=True):
                gradient = slope + weight / freedom
                mean += 0.1 * (gradient - mean)
                square += (gradient**2 - square) / min(step, 100)
                weight -= 0.3 * freedom**0.5 * (1 - step / _STEPS) * mean / (np.sqrt(square) + 1e-6)
        return weights
