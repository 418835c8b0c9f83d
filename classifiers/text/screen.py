"""The first tier: a small convolution over static token vectors, taught by the model tier.

Everything that sums over tokens is done in integers, so padding and batching cannot change a result.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from classifiers.mapped import mapped
from classifiers.preprocessing.tokens import PAD, Ids
from classifiers.text.batches import grids, row_product, unit
from classifiers.text.folder import Arrays, ModelFolder
from classifiers.text.heads import Floats, with_later_heads

STEPS = 32  # integer steps to one unit of a filter's output
_SMALL_TALK = 1500  # the length of a short remark's sum of static vectors
_BLOCK = 512
_TABLES_VERSION = 1  # raise it when `_tables` changes, or cached tables would be used
CEILING = 16  # so that a window's sum of outputs fits 16 bits
# For a model folder whose screen names no gates of its own.
_GATES = np.array([0.06, 0.08, 0.055, 0.03, 0.015, 0.03, 0.02, 0.004, 0.3, 0.4, 0.1])


@dataclass(frozen=True, slots=True)
class Screened:
    """One row a window."""

    logits: Floats
    features: Floats
    meaning: NDArray[np.int32]  # the sum of its static vectors


def token_inputs(static: Arrays) -> Floats:
    """Returns the static vectors at one length, as the convolution reads them."""
    return unit(static["directions"]) * np.float32(4)


def meaning_table(static: Arrays) -> NDArray[np.int16]:
    return np.asarray(np.rint(static["directions"] * static["scales"][:, None]), dtype=np.int16)


def content(meaning: NDArray[np.int32]) -> Floats:
    """Returns how much each text says, 0 to 1. Common words, and so small talk, have short vectors."""
    exact = meaning.astype(np.float64)
    squared = np.einsum("ij,ij->i", exact, exact)
    return np.asarray(np.sqrt(squared / (squared + _SMALL_TALK**2)), dtype=np.float32)


def _tables(weights: Arrays, static: Arrays) -> Arrays:
    """The convolution is linear in each token, so it is worked out once for the whole vocabulary."""
    size, width = len(static["scales"]), len(weights["filter_bias"])
    meaning = np.empty(static["directions"].shape, dtype=np.int16)
    before, at, after = tables = np.empty((3, size, width), dtype=np.int16)
    for start in range(0, size, _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = {name: array[rows] for name, array in static.items()}
        inputs = np.hstack([token_inputs(block), weights["lexical"][rows] * weights["lexical_scale"]])
        outputs = inputs @ weights["filters"]
        outputs[1] += weights["filter_bias"]
        tables[:, rows], meaning[rows] = np.rint(outputs * STEPS), meaning_table(block)
    before[PAD] = after[PAD] = 0
    at[PAD] = -20_000
    small = {name: array for name, array in weights.items() if name != "lexical"}
    return small | {"before": before, "at": at, "after": after, "meaning": meaning}


class Screen:
    def __init__(self, folder: ModelFolder) -> None:
        self._weights = tables = mapped(
            f"screen-{_TABLES_VERSION}-{folder.digest('screen.npz', 'static.npz')}",
            lambda: _tables(folder.arrays("screen.npz"), folder.arrays("static.npz")),
        )
        self._before, self._at, self._after = tables["before"], tables["at"], tables["after"]
        self._meaning = tables["meaning"]
        # One for each of `heads.OUTPUTS`: a window that reaches any of these chances goes on to the model.
        self.gates = tables.get("gates", _GATES)

    def run(self, windows: Sequence[Ids]) -> Screened:
        count, width = len(windows), len(self._at[0])
        pooled = np.empty((count, 2 * width), dtype=np.float32)
        meaning = np.empty((count, self._meaning.shape[1]), dtype=np.int32)
        for which, grid in grids(windows):
            outputs = self._at.take(grid, axis=0)
            outputs[1:] += self._before.take(grid[:-1], axis=0)
            outputs[:-1] += self._after.take(grid[1:], axis=0)
            np.clip(outputs, np.int16(0), np.int16(CEILING * STEPS), out=outputs)
            pooled[which, :width] = outputs.max(axis=0)
            pooled[which, width:] = (
                outputs.sum(axis=0, dtype=np.int16) / np.maximum((grid > 0).sum(0), 1)[:, None]
            )
            meaning[which] = self._meaning.take(grid, axis=0).sum(axis=0, dtype=np.int16)
        weights, direction = self._weights, unit(meaning)
        inputs = np.hstack([pooled / STEPS, direction])
        hidden = np.maximum(row_product(inputs, weights["hidden"]) + weights["hidden_bias"], 0)
        logits = row_product(hidden, weights["output"]) + weights["output_bias"]
        return Screened(with_later_heads(logits), np.hstack([hidden, direction]), meaning)

    def meaning(self, texts: Sequence[Ids]) -> NDArray[np.int32]:
        """Returns the sum of static vectors for token sequences of any length."""
        sums = np.empty((len(texts), self._meaning.shape[1]), dtype=np.int32)
        for row, ids in zip(sums, texts, strict=True):
            self._meaning.take(ids, axis=0).sum(axis=0, dtype=np.int32, out=row)
        return sums
