"""Reads the text in a picture."""

from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from classifiers.media.ocr_models import OcrModel, Pixels
from classifiers.media.text_finder import WORD_SHAPE, TextFinder
from classifiers.media.text_lines import Line, in_rows

_LINE_HEIGHT = 48
_ORIENTATION_SHAPE = 4
# The recogniser's cost grows with a line's width, so a line is narrowed until a character has about this
# many columns. With fewer than the second number, it begins to drop doubled letters.
_COLUMNS_WANTED, _COLUMNS_NEEDED = 12.3, 11.3
_MOST_NARROWING = 0.5
# A quick reading, narrowed and in integers, now and then costs a space or a letter. A picture with fewer
# lines than this gets none.
_MANY_LINES = 6
# Its memory grows with the square of the width.
_WIDEST_LINE = 4000
# Of its mean confidence: no other reading is tried; the line may be upside down; the reading is kept at all.
_SURE, _DOUBTFUL, _LEGIBLE = 0.95, 0.85, 0.5
# A box shorter than this many times its height holds one character at most.
_LETTER_SHAPE = 1.4
# A line this long says how wide its type is.
_TELLING_CHARACTERS = 15


class _Reading(NamedTuple):
    confidence: float
    text: str


_NOTHING = _Reading(0, "")


class TextReader:
    """The orientation model is asked only about a line that reads badly."""

    def __init__(self) -> None:
        self._finder = TextFinder()
        self._model = OcrModel("rec")
        self._characters = self._model.characters

    @cached_property
    def _quick_model(self) -> OcrModel:
        return OcrModel("rec", int8=True)

    @cached_property
    def _orientation(self) -> OcrModel:
        return OcrModel("cls")

    def lines(self, image: Image.Image) -> list[str]:
        """The lines of an RGB picture, from top to bottom."""
        pixels = np.asarray(cv2.cvtColor(np.asarray(image), cv2.COLOR_RGB2BGR), dtype=np.uint8)
        readings: dict[Line, _Reading] = {}

        def is_legible(line: Line) -> bool:
            readings[line] = self._read(_straightened(pixels, line))
            return _is_whole(readings[line], line.length / line.height)

        lines = [line for row in in_rows(self._finder.lines(pixels, is_legible)) for line in row]
        # A lone character is nearly always a shape in a photograph.
        if len(lines) == 1 and lines[0].length < _LETTER_SHAPE * lines[0].height:
            return []
        # The pixels that a character took in the last long line. The next is mostly in the same type.
        pitch, is_dense = None, len(lines) >= _MANY_LINES
        for line in lines:
            if line not in readings:
                narrowing = _narrowing(line, pitch) if is_dense else None
                readings[line] = self._read(_straightened(pixels, line), narrowing)
            if len(readings[line].text) >= _TELLING_CHARACTERS:
                pitch = line.length / len(readings[line].text)
        texts = [readings[line].text for line in lines if readings[line].confidence >= _LEGIBLE]
        return list(filter(None, texts)) if sum(map(len, texts)) > 1 else []

    def _read(self, strip: Pixels, narrowing: float | None = None) -> _Reading:
        """With a `narrowing`, the line is read quickly first, and with care only if that leaves a doubt."""
        shape = strip.shape[1] / strip.shape[0]
        if shape < WORD_SHAPE:
            best = self._recognise(strip)
            return best if best.confidence >= (_DOUBTFUL if len(best.text) > 1 else _SURE) else _NOTHING
        best = self._recognise(strip, narrowing)
        if not _is_whole(best, shape) and self._seems_upside_down(strip):
            turned = self._recognise(strip[::-1, ::-1], narrowing)
            if turned.confidence * len(turned.text) > best.confidence * len(best.text):
                best, strip = turned, strip[::-1, ::-1]
        if narrowing is None or len(best.text) < shape / 2:
            return best
        if best.confidence < _SURE:
            return self._recognise(strip)
        if narrowing < 1 and shape * _LINE_HEIGHT * narrowing < _COLUMNS_NEEDED * len(best.text):
            return self._recognise(strip, min(1.3 * narrowing, 1))
        return best

    def _seems_upside_down(self, strip: Pixels) -> bool:
        # The model takes a fixed size, so it is shown the middle of a long line.
        surplus = max(strip.shape[1] - _ORIENTATION_SHAPE * strip.shape[0], 0) // 2
        middle = strip[:, surplus : strip.shape[1] - surplus]
        shown = cv2.resize(middle, (_ORIENTATION_SHAPE * _LINE_HEIGHT, _LINE_HEIGHT))
        upright, upside_down = self._orientation.run(np.asarray(shown, dtype=np.uint8))
        return bool(upside_down > upright)

    def _recognise(self, strip: Pixels, narrowing: float | None = None) -> _Reading:
        model = self._model if narrowing is None else self._quick_model
        width = round(strip.shape[1] / strip.shape[0] * _LINE_HEIGHT * (narrowing or 1))
        size = min(max(width, _LINE_HEIGHT // 2), _WIDEST_LINE), _LINE_HEIGHT
        how = cv2.INTER_AREA if strip.shape[0] > _LINE_HEIGHT else cv2.INTER_LINEAR
        chances = model.run(np.asarray(cv2.resize(strip, size, interpolation=how), dtype=np.uint8))
        # It gives a class for every few columns, so a character repeats until another class comes between.
        classes = chances.argmax(axis=1)
        starts = ((classes != 0) & (np.diff(classes, prepend=0) != 0)).nonzero()[0]
        if not len(starts):
            return _NOTHING
        text = "".join(self._characters[number] for number in classes[starts])
        return _Reading(float(chances[starts, classes[starts]].mean()), text.strip())


def _narrowing(line: Line, pitch: float | None) -> float:
    if pitch is None:
        return 1
    return min(max(_COLUMNS_WANTED * line.height / (pitch * _LINE_HEIGHT), _MOST_NARROWING), 1)


def _is_whole(reading: _Reading, shape: float) -> bool:
    """False if it is unsure, or has too few characters for a line that is `shape` times as long as high."""
    return reading.confidence >= _DOUBTFUL and len(reading.text) >= shape / 2


def _straightened(pixels: Pixels, line: Line) -> Pixels:
    width, height = max(round(line.length), 1), max(round(line.height), 1)
    upright = np.array([(0, height), (0, 0), (width, 0)], dtype=np.float32)
    turn = cv2.getAffineTransform(line.corners()[:3], upright)
    strip = cv2.warpAffine(
        pixels, turn, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )
    return np.asarray(strip, dtype=np.uint8)
