"""Reads the text in a picture, with the models that `rapidocr` ships."""

import numpy as np
from PIL import Image
from rapidocr import RapidOCR

_MARGIN = 16
_SMALL_SIDE = 320
# The detector overlooks a lone line in a very long picture, so that is read in overlapping tiles.
_TILE, _OVERLAP = 2048, 128


class TextReader:
    def __init__(self) -> None:
        self._engine = RapidOCR(
            params={
                "Global.log_level": "critical",
                # Frames come at a bounded size. The library's own scaling blows up a narrow picture.
                "Global.use_preprocess_img": False,
                "Global.use_vertical_padding": False,
                "Det.limit_side_len": 32,
                # In a batch every line is padded to the longest, which on a CPU is only more work.
                "Rec.rec_batch_num": 1,
                "EngineConfig.onnxruntime.intra_op_num_threads": 1,
                "EngineConfig.onnxruntime.inter_op_num_threads": 1,
            }
        )

    def lines(self, image: Image.Image) -> list[str]:
        """The lines of an RGB picture, from top to bottom."""
        if max(image.size) < _SMALL_SIDE:
            image = image.resize((image.width * 2, image.height * 2), Image.Resampling.BICUBIC)
        pixels = np.asarray(image)[:, :, ::-1]
        lines: list[str] = []
        for top in range(0, max(image.height - _OVERLAP, 1), _TILE - _OVERLAP):
            for left in range(0, max(image.width - _OVERLAP, 1), _TILE - _OVERLAP):
                known = set(lines)
                tile = pixels[top : top + _TILE, left : left + _TILE]
                lines += [line for line in self._read(tile) if line not in known]
        return lines

    def _read(self, tile: np.ndarray) -> list[str]:
        # Text that touches the edge is missed without a margin.
        margins = ((_MARGIN, _MARGIN), (_MARGIN, _MARGIN), (0, 0))
        found = self._engine(np.pad(tile, margins, mode="edge"))
        return [line.strip() for line in getattr(found, "txts", None) or ()]
