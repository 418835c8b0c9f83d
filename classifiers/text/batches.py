"""Array helpers whose result for a row never depends on the rows beside it."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.tokens import Ids
from classifiers.text.heads import Floats

Grid = NDArray[np.intp]
PAIR_BUCKETS = 1 << 16
_ROWS = 48  # keeps a grid's vectors inside the processor's cache


def grids(windows: Sequence[Ids]) -> Iterator[tuple[NDArray[np.intp], Grid]]:
    """Yields (which windows, their ids by position and window, padded with 0) for windows of like length."""
    lengths = np.fromiter(map(len, windows), np.intp, len(windows))
    order = np.argsort(lengths)
    for start in range(0, len(order), _ROWS):
        which = order[start : start + _ROWS]
        grid = np.zeros((len(which), max(1, lengths[which[-1]])), dtype=np.intp)
        grid[np.arange(grid.shape[1]) < lengths[which, None]] = np.concatenate(
            [windows[at] for at in which.tolist()]
        )
        yield which, np.ascontiguousarray(grid.T)


def pair_buckets(grid: Grid) -> Grid:
    """Returns a bucket for each token and its successor; bucket 0 for padding."""
    following = np.zeros_like(grid)
    following[:-1] = grid[1:]
    return np.where(grid > 0, (grid * 40_503 + following * 9973) % (PAIR_BUCKETS - 15) + 1, 0)


def phrases(window: Ids) -> NDArray[np.intp]:
    """Returns the rows of a phrase table that a window's tokens and token pairs select."""
    ids = window.astype(np.intp)
    return np.unique(np.concatenate([pair_buckets(ids), ids + PAIR_BUCKETS]))


def row_product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, a row at a time: BLAS rounds differently for different numbers of rows."""
    return (rows[:, None, :] @ matrix)[:, 0]


def unit(rows: NDArray[np.integer]) -> Floats:
    """Returns each row at length 1; a row of zeros stays so."""
    exact = rows.astype(np.float64)
    lengths = np.sqrt(np.einsum("ij,ij->i", exact, exact))
    return np.asarray(exact / np.maximum(lengths, 1)[:, None], dtype=np.float32)
