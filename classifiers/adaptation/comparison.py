"""Compares two models on posts that neither was trained on, and says how sure the difference is."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from classifiers.adaptation.labelled import Examples
from classifiers.adaptation.metrics import Interval, auc, auc_gain_interval, share_interval
from classifiers.text.heads import SCORES

Scores = NDArray[np.float64]  # one row a post, and one column for each of SCORES


@dataclass(frozen=True, slots=True)
class Change:
    """One score's change of AUC, with its 95% interval. Both are None without posts of both classes."""

    score: str
    rows: int
    positives: int
    auc_change: float | None
    interval: Interval | None
    result: Literal["better", "worse", "no better"]


@dataclass(frozen=True, slots=True)
class FalseAlarms:
    """The share of harmless posts that get any violation, with its 95% interval."""

    rows: int
    share: float
    interval: Interval


def ordinary_posts() -> list[str]:
    """Returns model-written harmless posts that the shipped models were not trained on."""
    return Path(__file__).with_name("ordinary_posts.txt").read_text(encoding="utf-8").splitlines()


def changes(examples: Examples, before: Scores, after: Scores) -> list[Change]:
    found = []
    for name, targets, old, new in zip(SCORES, examples.targets.T, before.T, after.T, strict=True):
        known = ~np.isnan(targets)
        if not known.any():
            continue
        truth = targets[known] == 1
        interval = auc_gain_interval(truth, old[known], new[known])
        gain = (auc(truth, new[known]) or 0) - (auc(truth, old[known]) or 0) if interval else None
        low, high = interval or (0, 0)
        result: Literal["better", "worse", "no better"] = (
            "better" if low > 0 else "worse" if high < 0 else "no better"
        )
        found.append(Change(name, len(truth), int(truth.sum()), gain, interval, result))
    return found


def false_alarms(scores: Scores, thresholds: Mapping[str, float]) -> FalseAlarms:
    limits = [np.inf if name == "profanity" else thresholds[name] for name in SCORES]
    flagged = int((scores >= limits).any(axis=1).sum())
    return FalseAlarms(len(scores), flagged / len(scores), share_interval(flagged, len(scores)))
