"""The second tier: the fine-tuned transformer on onnxruntime, blended with a simpler model.

For English that is a linear model of phrases. For other languages it is the screen, which has seen more rows.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from classifiers.preprocessing.tokens import END, START, Ids
from classifiers.text.batches import phrases
from classifiers.text.folder import Arrays, ModelFolder
from classifiers.text.heads import CATEGORIES, Floats, with_later_heads

WIDTH = 384


class Transformer:
    """Loads at its first window, so that start-up does not wait for onnxruntime."""

    def __init__(self, folder: ModelFolder, threads: int = 1) -> None:
        self._folder, self._threads = folder, threads

    def run(self, windows: Sequence[Ids], screened: Floats | None = None) -> tuple[Floats, Floats]:
        """Returns (calibrated logits, features), one row a window.

        The multilingual blend needs `screened`, the screen's logits.
        """
        logits, features = self.forward(windows)
        blend = self._blend
        logits = logits * blend["slope"] + blend["offset"]
        if "screen_share" in blend:
            assert screened is not None
            logits += screened * blend["screen_share"]
        else:
            for row, window in zip(logits, windows, strict=True):
                weights = blend["phrases"][phrases(window)]
                row[: len(CATEGORIES)] += weights.sum(axis=0) * blend["scale"] / max(1, len(weights)) ** 0.5
        return with_later_heads(logits), features

    def forward(self, windows: Sequence[Ids]) -> tuple[Floats, Floats]:
        """Returns the network's own logits and features."""
        logits = np.empty((len(windows), self._session.get_outputs()[0].shape[0]), dtype=np.float32)
        features = np.empty((len(windows), WIDTH), dtype=np.float32)
        # One unpadded window a run: int8 ranges span the whole input, so neighbours would shift scores.
        for row, window in enumerate(windows):
            ids = np.array([[START, *window.tolist(), END]], dtype=np.int64)
            logits[row], features[row] = self._session.run(None, {"ids": ids})
        return logits, features

    @cached_property
    def _blend(self) -> Arrays:
        return self._folder.arrays("blend.npz")

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = self._threads
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            path = str(self._folder.path / "model.onnx")
            return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no other base
            raise self._folder.error("model.onnx is damaged") from error
