"""Fits an adapter to a user's labelled posts, in numpy.

The shipped logits stay as an offset, and a correction is charged for what it would do to ordinary posts.
So a few examples move the posts that resemble them and little else.
"""

import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from classifiers.adaptation.labelled import Examples
from classifiers.preprocessing.normalise import normalise
from classifiers.text.batches import PAIR_BUCKETS, phrases
from classifiers.text.folder import ADAPTER, FILES, MANIFEST, Arrays, seal
from classifiers.text.heads import HARMFUL, OUTPUTS, SCORES, Floats, outputs, sigmoid
from classifiers.text.models import TextModels
from grox.errors import InputError

FEWEST_POSTS = 10
_TIERS = ("screen", "model")
_STEPS = 150
_FREEDOMS = (0.03, 0.3, 3.0)  # the prior variances to choose from
_FEWEST_TO_CHOOSE = 100


@dataclass(frozen=True, slots=True)
class _Problem:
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

    def fit(self, offsets: Floats, targets: Floats, freedom: float) -> list[Floats]:
        """Returns each tier's weights, then the phrases'. Rows whose target is NaN do not count."""
        sizes = [*(tier.shape[1] for tier in self.features), self.phrases]
        weights, means, squares = ([np.zeros(size, np.float32) for size in sizes] for _ in range(3))
        for step in range(1, _STEPS + 1):  # Adam, on the logistic loss with a Gaussian prior
            errors = np.nan_to_num(sigmoid(offsets + self.shifts(weights)) - targets)
            slopes = [error @ tier for error, tier in zip(errors, self.features, strict=True)]
            slopes.append(np.bincount(self.columns, errors.mean(0)[self.rows] * self.values, self.phrases))
            for weight, mean, square, slope in zip(weights, means, squares, slopes, strict=True):
                gradient = slope + weight / freedom
                mean += 0.1 * (gradient - mean)
                square += (gradient**2 - square) / min(step, 100)
                weight -= 0.3 * freedom**0.5 * (1 - step / _STEPS) * mean / (np.sqrt(square) + 1e-6)
        return weights


def split(examples: Examples) -> tuple[Examples, Examples]:
    """Returns (four fifths to train on, a fifth held out). Copies of a text fall on the same side."""
    keys = [zlib.crc32(normalise(text).encode(errors="replace")) for text in examples.texts]
    distinct = sorted(set(keys))
    if len(distinct) < FEWEST_POSTS:
        raise InputError(
            f"Training needs {FEWEST_POSTS} different labelled posts, and the file has {len(distinct)}."
        )
    held = set(distinct[: len(distinct) // 5])
    training, testing = (
        [at for at, key in enumerate(keys) if (key in held) == side] for side in (False, True)
    )
    return examples.subset(training), examples.subset(testing)


def fit(models: TextModels, examples: Examples) -> Arrays:
    """Returns an adapter. It corrects the shipped logits, so it replaces any that `models` has."""
    cut = models.cut(examples.texts)
    screened = models.screen.run(cut.windows)
    # A long post is represented by its most suspect window, which is the one that decides its scores.
    doubt = outputs(screened.logits).max(axis=1)
    chosen = [
        start + int(doubt[start:end].argmax()) for start, end in zip(cut.bounds, cut.bounds[1:], strict=False)
    ]
    windows = [cut.windows[at] for at in chosen]
    logits, features = models.transformer.run(windows)
    offsets = np.array([outputs(screened.logits[chosen]), outputs(logits)])
    ordinary = models.folder.arrays("ordinary.npz")
    whiteners = [_whitener(ordinary[tier]) for tier in _TIERS]
    found = [phrases(window) for window in windows]
    used, columns = np.unique(np.concatenate(found), return_inverse=True)
    # A phrase that is common in ordinary posts may move less.
    rarity = (0.6 / np.sqrt(1 + 300 * ordinary["phrases"][used].astype(np.float32))).astype(np.float32)
    whitened = [
        rows @ whitener
        for rows, whitener in zip((screened.features[chosen], features), whiteners, strict=True)
    ]
    owners = np.repeat(np.arange(len(found)), [len(row) for row in found])
    problem = _Problem(whitened, owners, columns, rarity[columns], len(used))
    adapter = {tier: np.zeros((len(ordinary[tier]), len(OUTPUTS)), np.float32) for tier in _TIERS}
    adapter["phrases"] = np.zeros((PAIR_BUCKETS + len(models.vocabulary.pieces), len(OUTPUTS)), np.float32)
    for name, targets in zip(SCORES, _implied(examples.targets).T, strict=True):
        if np.isnan(targets).all():
            continue
        column = OUTPUTS.index(name)
        if name == "harm":  # the last score: it starts from the corrected categories
            offsets[..., column] = np.logaddexp.reduce(offsets[..., HARMFUL], axis=-1)
        weights = problem.fit(offsets[..., column], targets, _freedom(problem, offsets[..., column], targets))
        offsets[..., column] += problem.shifts(weights)
        for tier, whitener, weight in zip(_TIERS, whiteners, weights, strict=False):
            adapter[tier][:, column] = whitener @ weight
        adapter["phrases"][used, column] = weights[-1] * rarity
    return adapter


def check_destination(path: Path) -> None:
    """Returning means that writing a model folder there destroys nothing but an earlier adapted one."""
    if path.exists() and not (path.is_dir() and (not any(path.iterdir()) or (path / ADAPTER).exists())):
        raise InputError(
            f"{path} exists and was not written by `grox train`: name another folder with --out."
        )


def write(models: TextModels, adapter: Arrays, path: Path) -> str:
    """Writes a model folder that stands alone, and returns its version."""
    check_destination(path)
    path.mkdir(parents=True, exist_ok=True)
    # Without its manifest, a half-written folder is refused instead of served.
    (path / MANIFEST).unlink(missing_ok=True)
    np.savez_compressed(path / ADAPTER, allow_pickle=False, **adapter)
    if not path.samefile(models.folder.path):
        for name in FILES:
            shutil.copyfile(models.folder.path / name, path / name)
    return seal(path)


def _whitener(moments: Floats) -> Floats:
    """Returns a basis in which a weight's length is about the size of its effect on ordinary posts."""
    spreads, axes = np.linalg.eigh(moments.astype(np.float64))
    return np.asarray(axes / np.sqrt(spreads + spreads.mean()) / 4, dtype=np.float32)


def _implied(targets: Floats) -> Floats:
    """A post that is not harmful is in no harmful category. Harm cannot fall unless they do."""
    implied = targets.copy()
    categories = implied[:, HARMFUL]
    categories[np.isnan(categories) & (implied[:, -1:] == 0)] = 0
    return implied


def _freedom(problem: _Problem, offsets: Floats, targets: Floats) -> float:
    """Returns the prior variance that best predicts a quarter of the rows from the rest."""
    known = np.flatnonzero(~np.isnan(targets))
    if len(known) < _FEWEST_TO_CHOOSE or len(np.unique(targets[known])) < 2:
        return _FREEDOMS[-1] if len(known) < _FEWEST_TO_CHOOSE else _FREEDOMS[0]
    checked = np.random.default_rng(0).permutation(known)[: len(known) // 4]
    rest = targets.copy()
    rest[checked] = np.nan

    def loss(freedom: float) -> float:
        logits = (offsets + problem.shifts(problem.fit(offsets, rest, freedom)))[:, checked]
        return float((np.logaddexp(0, logits) - logits * targets[checked]).sum())

    return min(_FREEDOMS, key=loss)
