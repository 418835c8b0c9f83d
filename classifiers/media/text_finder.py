"""Finds the lines of text in a picture: by a glance at all of it, and a close look where that saw a hint."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from classifiers.media.ocr_models import OcrModel, Pixels
from classifiers.media.strokes import rows_of_strokes
from classifiers.media.text_lines import Line, joined

# The detector's cost grows with the area. At this scale it still notices 22-pixel letters in a megapixel.
_GLANCE_SCALE = 0.34
# A small picture has small letters, so it is shrunk less, or not at all.
_GLANCE_PIXELS = 115_000
_CLOSE_SCALE, _CLOSEST_SCALE = 0.7, 1.25
# A box shorter than this many times its height holds a letter or two, or more often a round thing.
WORD_SHAPE = 2
# A line at least this thick at a glance is as clear as it gets. Closer, it may fall apart into letters.
_CLEAR_THICKNESS = 7
# Of the detector's output: a hint of text, a pixel of a line, and the mean that a whole line needs.
_HINT, _IN_LINE, _SURE_LINE = 0.1, 0.3, 0.5
# The detector marks only a line's core. Its margin is this times the core's area over its perimeter.
_MARGIN_RATIO = 1.6
# How far a close look reaches beyond a hint, and how near its edge a line may end without going on.
_REACH, _NEAR_EDGE = 32, 24
# The detector's sides are multiples of this.
_STEP = 32
# It overlooks a lone line in a very long picture, so that is looked at in overlapping tiles.
_TILE, _OVERLAP = 1536, 128

Chances = NDArray[np.float32]
# Left, top, right and bottom.
Window = tuple[int, int, int, int]


class TextFinder:
    """A photograph without text mostly costs one glance."""

    def __init__(self) -> None:
        self._model = OcrModel("det")

    def lines(self, pixels: Pixels, is_legible: Callable[[Line], bool]) -> list[Line]:
        """In no set order. Some are patterns that only look like text.

        What seems one large line at a glance may be several small ones, so it must also be `is_legible`.
        """
        glance_scale = min(max(_GLANCE_SCALE, (_GLANCE_PIXELS / (len(pixels) * len(pixels[0]))) ** 0.5), 2)
        glance = _scaled(pixels, glance_scale)
        if glance_scale >= 1:
            return [_boxed(core, glance_scale) for core in _cores(self._chances(glance))]
        chances = self._chances(_sharpened(glance))
        large = [_boxed(core, glance_scale) for core in _cores(chances) if core.height >= _CLEAR_THICKNESS]
        shapes = [line for line in large if line.length < WORD_SHAPE * line.height]
        legible = [line for line in large if line not in shapes and is_legible(line)]
        doubtful = [line for line in large if line not in shapes and line not in legible]

        hints = (chances >= _HINT).astype(np.uint8)
        _erase(hints, shapes, glance_scale)
        hints |= cv2.resize(rows_of_strokes(pixels), hints.shape[::-1]).astype(np.uint8)
        _erase(hints, legible, glance_scale)
        close_scale = min(_CLOSE_SCALE * glance_scale / _GLANCE_SCALE, _CLOSEST_SCALE)
        small = self._close_lines(pixels, hints, close_scale) if hints.any() else []
        # Both looks may find the same line. The close one's counts if it finds more of it.
        cut_short = [line for line in legible if any(_extends(other, line) for other in small)]
        legible = [line for line in legible if line not in cut_short]
        small = [line for line in small if not any(_lies_in(line, other) for other in legible)]
        shapes = [line for line in shapes if not any(_is_part(line, other) for other in small)]
        doubtful = [line for line in doubtful if not any(_lies_in(other, line) for other in small)]
        return [*shapes, *legible, *doubtful, *small]

    def _close_lines(self, pixels: Pixels, hints: NDArray[Any], scale: float) -> list[Line]:
        close = _scaled(pixels, scale)
        chances = np.zeros(close.shape[:2], np.float32)
        windows = _windows(cv2.resize(hints, close.shape[1::-1]), _REACH)
        self._look(close, windows, chances)
        # A glance may notice only a word of a faint line.
        self._look(close, _continuations(chances, windows), chances)
        return joined([_boxed(core, scale) for core in _cores(chances)])

    def _look(self, pixels: Pixels, windows: list[Window], chances: Chances) -> None:
        # Windows may overlap, and must never cost more than the whole picture.
        if sum((right - left) * (bottom - top) for left, top, right, bottom in windows) > chances.size:
            windows = [(0, 0, chances.shape[1], chances.shape[0])]
        for left, top, right, bottom in windows:
            known = chances[top:bottom, left:right]
            np.maximum(known, self._chances(pixels[top:bottom, left:right]), out=known)

    def _chances(self, pixels: Pixels) -> Chances:
        height, width = pixels.shape[:2]
        chances = np.zeros((height, width), np.float32)
        for top in range(0, max(height - _OVERLAP, 1), _TILE - _OVERLAP):
            for left in range(0, max(width - _OVERLAP, 1), _TILE - _OVERLAP):
                tile = pixels[top : top + _TILE, left : left + _TILE]
                # Text that touches the edge is missed without a margin.
                down, across = (-(side + 8) % _STEP + 8 for side in tile.shape[:2])
                margins = (down // 2, down - down // 2), (across // 2, across - across // 2), (0, 0)
                found = self._model.run(np.pad(tile, margins, mode="edge"))[0, down // 2 :, across // 2 :]
                known = chances[top : top + _TILE, left : left + _TILE]
                np.maximum(known, found[: tile.shape[0], : tile.shape[1]], out=known)
        return chances


def _scaled(pixels: Pixels, scale: float) -> Pixels:
    size = [max(round(side * scale), 1) for side in pixels.shape[1::-1]]
    if scale < 0.5 and min(pixels.shape[:2]) > 1:
        # Halving is quick and skips no pixel, as a larger step of the linear method would.
        pixels = np.asarray(cv2.resize(pixels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), np.uint8)
    how = cv2.INTER_LINEAR if scale < 1 else cv2.INTER_CUBIC
    return np.asarray(cv2.resize(pixels, size, interpolation=how), dtype=np.uint8)


def _sharpened(pixels: Pixels) -> Pixels:
    """Shrinking makes thin letters faint, and this brings them out again."""
    return np.asarray(cv2.addWeighted(pixels, 2, cv2.GaussianBlur(pixels, (0, 0), 2), -1, 0), dtype=np.uint8)


def _cores(chances: Chances) -> list[Line]:
    marked = (chances > _IN_LINE).astype(np.uint8)
    cores = []
    for outline in cv2.findContours(marked, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        (x, y), (length, height), angle = cv2.minAreaRect(outline)
        left, top, across, down = cv2.boundingRect(outline)
        box = np.s_[top : top + down, left : left + across]
        if min(length, height) < 2 or chances[box][marked[box] > 0].mean() < _SURE_LINE:
            continue
        while abs(angle) > 45:
            length, height, angle = height, length, angle - (90 if angle > 0 else -90)
        if height > 1.5 * length:
            length, height, angle = height, length, angle + 90
        # An outline runs through the middle of its pixels.
        cores.append(Line(x + 0.5, y + 0.5, length + 1, height + 1, angle))
    return cores


def _boxed(core: Line, scale: float) -> Line:
    """The whole line, in the picture's own pixels."""
    margins = _MARGIN_RATIO * core.length * core.height / (core.length + core.height)
    sizes = core.x, core.y, core.length + margins, core.height + margins
    x, y, length, height = (size / scale for size in sizes)
    return Line(x, y, length, height, core.angle)


def _erase(hints: NDArray[Any], lines: list[Line], scale: float) -> None:
    for line in lines:
        cv2.fillConvexPoly(hints, np.rint(line.corners() * scale).astype(np.int32), (0,))


def _lies_in(line: Line, other: Line) -> bool:
    return cv2.pointPolygonTest(other.corners(), (line.x, line.y), False) >= 0


def _extends(line: Line, other: Line) -> bool:
    return line.length > other.length + other.height and _lies_in(other, line)


def _is_part(shape: Line, line: Line) -> bool:
    """True if `shape` is a letter or a word of `line`, and not a large thing behind it."""
    return shape.height < 2 * line.height and _lies_in(shape, line)


def _windows(hints: NDArray[Any], reach: int) -> list[Window]:
    near = cv2.dilate(np.asarray(hints, dtype=np.uint8), np.ones((reach, 2 * reach), np.uint8))
    outlines = cv2.findContours(near, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return [(x, y, x + across, y + down) for x, y, across, down in map(cv2.boundingRect, outlines)]


def _continuations(chances: Chances, windows: list[Window]) -> list[Window]:
    """Strips across the whole picture, for the lines that run out of their windows."""
    height, width = chances.shape
    strips = np.zeros(chances.shape, np.uint8)
    for left, top, right, bottom in windows:
        marked = chances[top:bottom, left:right] > _SURE_LINE
        rows, columns = np.flatnonzero(marked.any(axis=1)), np.flatnonzero(marked.any(axis=0))
        if not len(rows):
            continue
        rows, columns = rows + top, columns + left
        runs_left = left > 0 and columns[0] < left + _NEAR_EDGE
        runs_right = right < width and columns[-1] >= right - _NEAR_EDGE
        if runs_left or runs_right:
            strips[rows[0] : rows[-1] + 1] = 1
        elif (top > 0 and rows[0] <= top + 1) or (bottom < height and rows[-1] >= bottom - 2):
            strips[:, columns[0] : columns[-1] + 1] = 1
    return _windows(strips, 2 * _REACH) if strips.any() else []
