"""PDQ, Meta's 256-bit perceptual hash. Hashes are interchangeable with those of other implementations."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image

# Below this a picture is too plain for its hash to tell it from others.
LOWEST_QUALITY = 50

_LARGEST_SIDE = 512
_GRID = 64
_LUMA = np.array([0.299, 0.587, 0.114])
# The 16 lowest frequencies, without the constant one.
_COSINES = np.cos(np.pi / (2 * _GRID) * np.outer(np.arange(1, 17), 2 * np.arange(_GRID) + 1))


def pdq_hashes(image: Image.Image) -> list[bytes]:
    """The hash of an RGB picture, then of its seven turns and mirror images. Empty if it is too plain."""
    if min(image.size) < 5:
        return []
    width, height = min(image.width, _LARGEST_SIDE), min(image.height, _LARGEST_SIDE)
    colours = np.asarray(image.resize((width, height), Image.Resampling.BOX), dtype=np.float64)
    luma = (colours.reshape(-1, 3) @ _LUMA).reshape(height, width)
    # The blur is not symmetric, so mirroring the grid instead of the picture would lose matches.
    shortened = [rows @ luma for rows in _both_ways(height)]
    grids = [short @ columns.T for short in shortened for columns in _both_ways(width)]
    steps = sum(np.abs(np.trunc(np.diff(grids[0], axis=axis) * 100 / 255)).sum() for axis in (0, 1))
    if steps // 90 < LOWEST_QUALITY:
        return []
    return [_bits(side) for grid in grids for side in (grid, grid.T)]


@lru_cache(maxsize=64)
def _both_ways(length: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The shrinking matrix, and the one for the mirrored line. A reversed view would multiply slowly."""
    matrix = _shrinking(length)
    return matrix, matrix[:, ::-1].copy()


def _shrinking(length: int) -> NDArray[np.float64]:
    """The matrix that blurs a line with two box filters and keeps 64 evenly spaced points of it."""
    window = -(-length // (2 * _GRID))
    offsets = np.arange(length) - np.arange(length)[:, None]
    inside = (offsets <= window // 2) & (offsets > window // 2 - window)
    box = inside / inside.sum(axis=1, keepdims=True)
    matrix: NDArray[np.float64] = box[(2 * np.arange(_GRID) + 1) * length // (2 * _GRID)] @ box
    return matrix


def _bits(grid: NDArray[np.float64]) -> bytes:
    spectrum = (_COSINES @ grid @ _COSINES.T).ravel()
    return np.packbits(spectrum[::-1] > np.median(spectrum)).tobytes()
