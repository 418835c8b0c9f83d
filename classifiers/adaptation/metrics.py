"""The few measures that evaluation needs, in numpy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Interval = tuple[float, float]
_Z = 1.96
_FEWEST_FOR_INTERVAL = 4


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


def auc_gain_interval(truth: NDArray[np.bool_], before: NDArray[Any], after: NDArray[Any]) -> Interval | None:
    """Returns the 95% interval of the change in AUC, by DeLong's method. None without a few of each class."""
    if min(truth.sum(), (~truth).sum()) < _FEWEST_FOR_INTERVAL:
        return None
    gain, variance = (auc(truth, after) or 0) - (auc(truth, before) or 0), 0.0
    for side in (truth, ~truth):
        # For each row, the share of the other class that it outscores.
        old, new = (
            (mid_ranks(scores)[side] - mid_ranks(scores[side])) / (~side).sum() for scores in (before, after)
        )
        variance += float(np.var(new - old, ddof=1) / side.sum())
    return gain - _Z * variance**0.5, gain + _Z * variance**0.5


def share_interval(count: int, total: int) -> Interval:
    """Returns Wilson's 95% interval for `count` of `total`."""
    middle, spread = count + _Z**2 / 2, _Z * (count * (total - count) / total + _Z**2 / 4) ** 0.5
    return max(0.0, (middle - spread) / (total + _Z**2)), min(1.0, (middle + spread) / (total + _Z**2))
