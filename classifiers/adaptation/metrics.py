"""The few measures that evaluation needs, in numpy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def mid_ranks(values: NDArray[Any]) -> NDArray[np.float64]:
    """Returns ranks from 1; equal values share the middle of theirs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[which], dtype=np.float64)


def auc(truth: NDArray[np.bool_], scores: NDArray[Any]) -> float | None:
    """Returns the chance that a positive outscores a negative, or None unless there are both."""
    positives, negatives = int(truth.sum()), int((~truth).sum())
    if not positives or not negatives:
        return None
    return float((mid_ranks(scores)[truth].sum() - positives * (positives + 1) / 2) / (positives * negatives))


def best_threshold(truth: NDArray[np.bool_], scores: NDArray[Any], current: float) -> float:
    """Returns the threshold with the highest F1; among equals, the nearest to the current one."""

    def merit(threshold: float) -> tuple[float, float]:
        flagged = scores >= threshold
        return float((flagged & truth).sum() / max(1, flagged.sum() + truth.sum())), -abs(threshold - current)

    # Below 0.15 a score may be the screen's alone, which is no ground for a violation.
    return max([current, *(step / 100 for step in range(15, 100))], key=merit)
