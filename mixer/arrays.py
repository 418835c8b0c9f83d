"""Small operations on arrays that several stages share."""

import numpy as np

from mixer.stages import Array

NO_ROWS: Array = np.empty(0, np.int64)


def with_room(array: Array, rows: int) -> Array:
    """`array`, or a longer copy that ends in zeros, so that it has at least `rows` rows."""
    if rows <= len(array):
        return array
    longer = np.zeros((max(rows, 2 * len(array)), *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def best_first(values: Array, tie_breakers: Array) -> Array:
    """Positions by falling value. Ties go by `tie_breakers`, so that every server gives the same order."""
    return np.lexsort((tie_breakers, -values))


def rank_in_group(groups: Array) -> Array:
    """For each position, how many earlier ones are in the same group."""
    order = np.argsort(groups, kind="stable")
    ordered, steps = groups[order], np.arange(len(groups))
    starts = np.ones(len(groups), bool)
    starts[1:] = ordered[1:] != ordered[:-1]
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = steps - np.maximum.accumulate(steps * starts)
    return ranks


def among(values: Array, ordered: Array) -> Array:
    """Which of `values` occur in the sorted array `ordered`."""
    if not len(ordered):
        return np.zeros(values.shape, bool)
    found: Array = ordered.take(np.searchsorted(ordered, values), mode="clip") == values
    return found


def unit(vectors: Array) -> Array:
    """Each row as float32 of length one. A row of zeros stays so."""
    floats = vectors.astype(np.float32)
    floats /= np.maximum(np.sqrt(np.einsum("...i,...i", floats, floats)), 1e-9)[..., None]
    return floats
