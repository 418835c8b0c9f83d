"""The PaddleOCR models that the `rapidocr` package ships, run without it: importing it takes a second."""

from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from grox.errors import ConfigError

# Rows of pixels, each blue, green and red.
Pixels = NDArray[np.uint8]


class OcrModel:
    """`det` gives each pixel's chance of lying in a line of text, and `rec` reads one line.

    `cls` gives the chances that a line is upright and that it is upside down.
    """

    def __init__(self, kind: Literal["det", "rec", "cls"]) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        # Nearly every input has a new shape, and a memory plan would be kept for each.
        options.enable_mem_pattern = False
        self._session = onnxruntime.InferenceSession(_file(kind), options, providers=["CPUExecutionProvider"])
        self._input = self._session.get_inputs()[0].name

    @property
    def characters(self) -> list[str]:
        """What each of the recogniser's classes stands for. The first is for no character."""
        return ["", *self._session.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]

    def run(self, pixels: Pixels) -> NDArray[np.float32]:
        """The model's output for one picture."""
        planes = pixels.transpose(2, 0, 1)[None].astype(np.float32, order="C") / 127.5 - 1
        output: NDArray[np.float32] = self._session.run(None, {self._input: planes})[0][0]
        return output


def _file(kind: str) -> Path:
    package = find_spec("rapidocr")
    folder = Path(package.origin).parent / "models" if package and package.origin else Path()
    # The package may have downloaded others beside those that it ships.
    found = [*folder.glob(f"PP-OCRv6_{kind}_small.onnx"), *sorted(folder.glob(f"*_{kind}_*.onnx"))]
    if not found:
        raise ConfigError(f"The rapidocr package has no `{kind}` model; install rapidocr 3.10.")
    return found[0]
