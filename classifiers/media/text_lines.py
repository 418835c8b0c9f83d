"""Boxes around lines of text, and how they lie to one another."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

# Pieces of one line are tilted by fewer degrees than this, and at most this many heights apart.
_LEVEL_DEGREES, _WIDEST_GAP = 3, 4


class Line(NamedTuple):
    """A box around a line. `angle` is that of its length, in degrees clockwise from the horizontal."""

    x: float
    y: float
    length: float
    height: float
    angle: float

    def corners(self) -> NDArray[np.float32]:
        """Bottom left, top left, top right and bottom right, as the line is read."""
        corners = cv2.boxPoints(((self.x, self.y), (self.length, self.height), self.angle))
        return np.asarray(corners, dtype=np.float32)


def in_rows(lines: list[Line]) -> list[list[Line]]:
    """From top to bottom, and in each row from left to right."""
    rows: list[list[Line]] = []
    for line in sorted(lines, key=lambda line: line.y):
        if rows and line.y - rows[-1][0].y < min(line.height, rows[-1][0].height) / 3:
            rows[-1].append(line)
        else:
            rows.append([line])
    return [sorted(row, key=lambda line: line.x) for row in rows]


def joined(lines: list[Line]) -> list[Line]:
    """Where a line is faint the detector breaks it up, though the recogniser can read across the gaps."""
    whole: list[Line] = []
    for first, *rest in in_rows(lines):
        whole.append(first)
        for line in rest:
            last = whole[-1]
            lower, higher = sorted((last.height, line.height))
            gap = (line.x - line.length / 2) - (last.x + last.length / 2)
            is_level = max(abs(last.angle), abs(line.angle)) < _LEVEL_DEGREES
            if is_level and higher <= 2 * lower and gap < _WIDEST_GAP * higher:
                corners = np.concatenate([last.corners(), line.corners()])
                (left, top), (right, bottom) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
                whole[-1] = Line((left + right) / 2, (top + bottom) / 2, right - left, bottom - top, 0)
            else:
                whole.append(line)
    return whole
