"""A second hint of where small text may be, for a caption that shrinking blends into a busy picture."""

import cv2
import numpy as np
from numpy.typing import NDArray

from classifiers.media.ocr_models import Pixels

# A step in brightness, of 255, that is sharper than most in a photograph.
_SHARP_STEP = 70
# The answer has one cell for this many pixels each way. The sizes below are in cells.
_CELL = 4
_ROW_SIZE = 32, 3
_BESIDE_ROW = 6
# The share of a row's pixels that are sharp steps must exceed its surroundings' by this.
_STANDS_OUT = 0.13


def rows_of_strokes(pixels: Pixels) -> NDArray[np.uint8]:
    """A small map of the picture, with 1 along rows that are crossed by many sharp, upright edges."""
    height, width = pixels.shape[:2]
    if min(height, width) < 2 * _CELL:
        return np.zeros((1, 1), np.uint8)
    grey = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)
    steps = (cv2.absdiff(grey[:, 2:], grey[:, :-2]) > _SHARP_STEP).astype(np.float32)
    whole_cells = steps[: height // _CELL * _CELL, : (width - 2) // _CELL * _CELL]
    cells = cv2.resize(whole_cells, None, fx=1 / _CELL, fy=1 / _CELL, interpolation=cv2.INTER_AREA)
    rows = cv2.blur(cells, _ROW_SIZE)
    # A texture has as many edges above and below. A caption's first or last line has few on one side.
    padded = np.pad(rows, ((_BESIDE_ROW, _BESIDE_ROW), (0, 0)), mode="edge")
    beside = np.minimum(padded[: -2 * _BESIDE_ROW], padded[2 * _BESIDE_ROW :])
    return np.asarray(rows - 1.5 * beside > _STANDS_OUT, dtype=np.uint8)
