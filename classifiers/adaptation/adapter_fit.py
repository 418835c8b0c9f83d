"""Fits one family's adapter to a user's labelled posts, in numpy.

The shipped logits stay as an offset, and a correction is charged for what it would do to other posts,
harmless and harmful. A score is corrected only if that puts posts it has not seen in a better order.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from classifiers.adaptation.linear import Problem
from classifiers.adaptation.metrics import auc, auc_gain_interval
from classifiers.text.batches import PAIR_BUCKETS, phrases
from classifiers.text.folder import Arrays
from classifiers.text.heads import HARMFUL, OUTPUTS, SCORES, Floats, outputs, sigmoid
from classifiers.text.tiers import Tiers

_TIERS = ("screen", "model")
_FREEDOMS = (0.03, 0.3, 3.0)  # the prior variances to choose from
_FOLDS = 4
_FEWEST_OF_A_CLASS = 4
_MOST_TO_CHOOSE = 4000  # rows; more would cost time and change no choice
# A labelled file holds far more violations than traffic does. Harmless rows count for more until violations
# are this share, or every score would rise and false alarms with it.
_SHARE_OF_VIOLATIONS = 0.15
_MORE_FALSE_ALARMS = 0.005  # the most that a correction may add, as a share of the harmless rows
_ANCHOR = 0.5  # how much a row counts that only asks for a score to stay as it is


def fit_adapter(
    tiers: Tiers, normalised: Sequence[str], targets: Floats, thresholds: Mapping[str, float]
) -> Arrays:
    """Returns an adapter. It corrects the shipped logits, so it replaces any that `tiers` has."""
    cut = tiers.cut(normalised)
    screened = tiers.screened(cut.windows)
    # A long post is represented by its most suspect window, which is the one that decides its scores.
    doubt = outputs(screened.logits).max(axis=1)
    chosen = [
        start + int(doubt[start:end].argmax()) for start, end in zip(cut.bounds, cut.bounds[1:], strict=False)
    ]
    windows = [cut.windows[at] for at in chosen]
    model = tiers.transformer.run(windows, screened.logits[chosen])
    offsets = np.array([outputs(screened.logits[chosen]), outputs(model.logits)])
    ordinary = tiers.folder.arrays("ordinary.npz")
    whiteners = [_whitener(ordinary[tier]) for tier in _TIERS]
    found = [phrases(window) for window in windows]
    used, columns = np.unique(np.concatenate(found), return_inverse=True)
    # A phrase that is common in ordinary posts may move less.
    rarity = (0.6 / np.sqrt(1 + 300 * ordinary["phrases"][used].astype(np.float32))).astype(np.float32)
    whitened = [
        rows @ whitener
        for rows, whitener in zip((screened.features[chosen], model.features), whiteners, strict=True)
    ]
    owners = np.repeat(np.arange(len(found)), [len(row) for row in found])
    problem = Problem(whitened, owners, columns, rarity[columns], len(used))
    adapter = {tier: np.zeros((len(ordinary[tier]), len(OUTPUTS)), np.float32) for tier in _TIERS}
    adapter["phrases"] = np.zeros((PAIR_BUCKETS + len(tiers.vocabulary.pieces), len(OUTPUTS)), np.float32)
    for name, labels in zip(SCORES, targets.T, strict=True):
        column = OUTPUTS.index(name)
        if name == "harm":  # the last score: it starts from the corrected categories
            offsets[..., column] = np.logaddexp.reduce(offsets[..., HARMFUL], axis=-1)
        weights = _correction(problem, offsets[..., column], labels, thresholds[name])
        if weights is None:
            continue
        offsets[..., column] += problem.shifts(weights)
        for tier, whitener, weight in zip(_TIERS, whiteners, weights, strict=False):
            adapter[tier][:, column] = whitener @ weight
        adapter["phrases"][used, column] = weights[-1] * rarity
    return adapter


def _whitener(moments: Floats) -> Floats:
    """Returns a basis in which a weight's length is about the size of its effect on other posts."""
    spreads, axes = np.linalg.eigh(moments.astype(np.float64))
    return np.asarray(axes / np.sqrt(spreads + spreads.mean()) / 4, dtype=np.float32)


def _correction(problem: Problem, offsets: Floats, labels: Floats, threshold: float) -> list[Floats] | None:
    """Returns one score's weights, or None where cross-validation shows no gain."""
    yes, no = labels == 1, labels == 0
    if min(yes.sum(), no.sum()) < _FEWEST_OF_A_CLASS:
        return None
    targets = np.where(yes | no, labels, sigmoid(offsets)).astype(np.float32)
    harmless_count = max(1.0, yes.sum() / no.sum() * (1 / _SHARE_OF_VIOLATIONS - 1))
    counts = np.select([yes, no], [1.0, harmless_count], _ANCHOR).astype(np.float32)
    known = np.random.default_rng(0).permutation(np.flatnonzero(yes | no))
    folds = np.array_split(known, _FOLDS)[: 1 if len(known) > _MOST_TO_CHOOSE else _FOLDS]
    checked = np.concatenate(folds)

    def unseen(freedom: float) -> Floats:
        """The model tier's logit for each checked row, from a fit that did not see it."""
        parts = []
        for fold in folds:
            rest = counts.copy()
            rest[fold] = 0
            parts.append((offsets + problem.shifts(problem.fit(offsets, targets, rest, freedom)))[-1, fold])
        return np.concatenate(parts)

    truth, before = yes[checked], offsets[-1, checked]
    better = {
        freedom: _merit(truth, after)
        for freedom in _FREEDOMS
        if _is_better(truth, before, after := unseen(freedom), threshold)
    }
    return problem.fit(offsets, targets, counts, max(better, key=better.__getitem__)) if better else None


def _merit(truth: NDArray[np.bool_], logits: Floats) -> tuple[float, float]:
    """The order comes first; among about equal orders, the nearer fit."""
    return round(auc(truth, logits) or 0, 2), -float((np.logaddexp(0, logits) - logits * truth).mean())


def _is_better(truth: NDArray[np.bool_], before: Floats, after: Floats, threshold: float) -> bool:
    """True for a surely better order, or fewer mistakes in as good a one; never at more false alarms."""
    old, new = sigmoid(before) >= threshold, sigmoid(after) >= threshold
    gain = auc_gain_interval(truth, before, after)
    if gain is None or new[~truth].mean() > old[~truth].mean() + _MORE_FALSE_ALARMS:
        return False
    return gain[0] > 0 or (gain[0] >= 0 and bool((new != truth).sum() < (old != truth).sum()))
