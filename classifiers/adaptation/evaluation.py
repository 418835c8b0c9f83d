"""Measures the models on a user's labelled posts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from classifiers.adaptation.labelled import Examples
from classifiers.adaptation.metrics import auc, best_threshold
from classifiers.preprocessing.prepare import prepare
from classifiers.text.heads import SCORES
from classifiers.text.models import Reading, TextModels
from classifiers.text.views import read_prepared

_BATCH = 512
_FEWEST_TO_SUGGEST = 10


@dataclass(frozen=True, slots=True)
class Mistake:
    where: str
    score: float
    text: str


@dataclass(frozen=True, slots=True)
class Measure:
    """One score's results. A figure is None where the rows cannot give it."""

    score: str
    rows: int
    positives: int
    threshold: float
    precision: float | None
    recall: float | None
    auc: float | None
    false_alarms: float | None
    """The share of negative rows that were flagged."""
    suggested_threshold: float | None
    worst_misses: list[Mistake]
    worst_false_alarms: list[Mistake]


def evaluate(
    models: TextModels, examples: Examples, thresholds: Mapping[str, float], worst: int = 3
) -> list[Measure]:
    """Returns a measure for each score that the examples label."""
    return measure(score_table(models, examples.texts), examples, thresholds, worst)


def score_table(models: TextModels, texts: Sequence[str]) -> NDArray[np.float64]:
    """Returns one row a text, and one column for each of SCORES."""
    readings = (
        reading
        for at in range(0, len(texts), _BATCH)
        for reading in _as_plans_read(models, texts[at : at + _BATCH])
    )
    return np.array([list(reading.scores.values()) for reading in readings]).reshape(-1, len(SCORES))


def _as_plans_read(models: TextModels, texts: Sequence[str]) -> list[Reading]:
    """With markup undone. Handles are not spelt out, since labelled sets mostly mask them."""
    return read_prepared(
        models, [prepare(text)._replace(spelt_handles=None) for text in texts], handles_from=1
    )


def measure(
    table: NDArray[np.float64], examples: Examples, thresholds: Mapping[str, float], worst: int = 3
) -> list[Measure]:
    """As `evaluate`, for scores that are known already."""
    texts = examples.texts
    measures = []
    for name, targets, column in zip(SCORES, examples.targets.T, table.T, strict=True):
        rows = np.flatnonzero(~np.isnan(targets))
        if not len(rows):
            continue
        rows = rows[np.argsort(column[rows], kind="stable")]
        truth, scores = targets[rows] == 1, column[rows]
        flagged = scores >= thresholds[name]
        misses, alarms = (
            [Mistake(examples.places[at], float(column[at]), texts[at]) for at in wrong[:worst]]
            for wrong in (rows[truth & ~flagged], rows[~truth & flagged][::-1])
        )
        enough = min(truth.sum(), (~truth).sum()) >= _FEWEST_TO_SUGGEST
        measures.append(
            Measure(
                score=name,
                rows=len(rows),
                positives=int(truth.sum()),
                threshold=thresholds[name],
                precision=float(truth[flagged].mean()) if flagged.any() else None,
                recall=float(flagged[truth].mean()) if truth.any() else None,
                auc=auc(truth, scores),
                false_alarms=None if truth.all() else float(flagged[~truth].mean()),
                suggested_threshold=best_threshold(truth, scores, thresholds[name]) if enough else None,
                worst_misses=misses,
                worst_false_alarms=alarms,
            )
        )
    return measures
