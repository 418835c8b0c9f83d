"""The PaddleOCR models that the `rapidocr` package ships, run without it: importing it takes a second."""

from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from classifiers.mapped_session import Rewrite, mapped_session
from grox.errors import ConfigError

# Rows of pixels, each blue, green and red.
Pixels = NDArray[np.uint8]


class OcrModel:
    """`det` gives each pixel's chance of lying in a line of text, and `rec` reads one line.

    `cls` gives the chances that a line is upright and that it is upside down.
    With `int8`, the recogniser takes a quarter less time and is a little less sure of faint text.
    """

    def __init__(self, kind: Literal["det", "rec", "cls"], *, int8: bool = False) -> None:
        rewrite = Rewrite("int8-2", _to_int8) if int8 else None
        self._session = mapped_session(_file(kind), plan_memory=False, rewrite=rewrite)
        self._input = self._session.get_inputs()[0].name

    @property
    def characters(self) -> list[str]:
        """What each of the recogniser's classes stands for. The first is for no character."""
        return ["", *self._session.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]

    def run(self, pixels: Pixels) -> NDArray[np.float32]:
        """The model's output for one picture."""
        output: NDArray[np.float32] = self._session.run(None, {self._input: _planes(pixels)})[0][0]
        return output


def _planes(pixels: Pixels) -> NDArray[np.float32]:
    return pixels.transpose(2, 0, 1)[None].astype(np.float32, order="C") / 127.5 - 1


def _to_int8(model: Path) -> bytes:
    # The `onnx` package is slow to import, and is needed only until the result is in the cache.
    from classifiers.media.int8 import with_int8_products

    # A typical line: dark letters on a light ground, and then the reverse.
    line, font = Image.new("RGB", (900, 48), "white"), ImageFont.load_default(30)
    pen = ImageDraw.Draw(line)
    pen.rectangle((450, 0, 900, 48), "black")
    pen.text((4, 6), "Quick zephyrs blow, vexing 42 Jim!", "black", font)
    pen.text((454, 6), "SPHINX of black quartz: 1907?", "white", font)
    return with_int8_products(model, _planes(np.asarray(line)))


def _file(kind: str) -> Path:
    package = find_spec("rapidocr")
    folder = Path(package.origin).parent / "models" if package and package.origin else Path()
    # The package may have downloaded others beside those that it ships.
    found = [*folder.glob(f"PP-OCRv6_{kind}_small.onnx"), *sorted(folder.glob(f"*_{kind}_*.onnx"))]
    if not found:
        raise ConfigError(f"The rapidocr package has no `{kind}` model; install rapidocr 3.10.")
    return found[0]
