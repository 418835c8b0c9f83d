"""Runs a transformer's layers on onnxruntime, in stages, so that reading can stop between two of them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from classifiers.mapped import mapped
from classifiers.preprocessing.tokens import END, START, Ids
from classifiers.text.folder import STAGES, TOKENS, Arrays, ModelFolder
from classifiers.text.heads import Floats

# What one graph hands to the next: a vector for each token of one window, with a leading axis of length 1.
States = NDArray[Any]
LAST_STAGE = "model.onnx"


class Layers:
    """Each graph loads at its first window, so that start-up does not wait for onnxruntime.

    A graph reads one unpadded window a run: int8 ranges span the whole input, so neighbours would shift
    scores. Folders before format 3 have no `stages`, and their one graph reads token ids.
    """

    def __init__(self, folder: ModelFolder, threads: int = 1) -> None:
        self._folder, self._threads = folder, threads
        self._sessions: dict[str, tuple[Any, str]] = {}
        self.stages = STAGES if TOKENS in folder.sizes else ()

    def start(self, windows: Sequence[Ids]) -> list[States]:
        """Returns what the first graph reads."""
        rows = [np.array([[START, *window.tolist(), END]], dtype=np.int64) for window in windows]
        if not self.stages:
            return rows
        levels, scales = self._tokens["levels"], self._tokens["scales"]
        return [levels[ids] * scales[ids][..., None] for ids in rows]

    def advance(self, stage: str, states: Sequence[States]) -> list[States]:
        """Returns the states after one of `stages`."""
        return [self._run(stage, window)[0] for window in states]

    def finish(self, states: Sequence[States], graph: str = LAST_STAGE) -> tuple[Floats, Floats]:
        """Returns the network's own logits and features, one row a window. There must be a window."""
        logits, features = zip(*(self._run(graph, window) for window in states), strict=True)
        return np.array(logits), np.array(features)

    @cached_property
    def _tokens(self) -> Arrays:
        return mapped(f"tokens-{self._folder.digest(TOKENS)}", lambda: _unpacked(self._folder.arrays(TOKENS)))

    def _run(self, graph: str, states: States) -> list[Any]:
        if graph not in self._sessions:
            session = self._load(graph)
            self._sessions[graph] = session, session.get_inputs()[0].name
        session, name = self._sessions[graph]
        results: list[Any] = session.run(None, {name: states})
        return results

    def _load(self, graph: str) -> Any:
        from classifiers.mapped_session import mapped_session  # it imports onnxruntime

        try:
            return mapped_session(self._folder.path / graph, threads=self._threads)
        except Exception as error:  # onnxruntime's errors share no other base
            raise self._folder.error(f"{graph} is damaged") from error


def _unpacked(tokens: Arrays) -> Arrays:
    """Returns whole numbers and one scale a token. `pairs` holds two in a byte, each from 0 to 15."""
    if "pairs" not in tokens:
        return tokens
    halves = np.hstack([tokens["pairs"] >> 4, tokens["pairs"] & 15]).view(np.int8)
    return {"levels": 2 * halves - 15, "scales": tokens["scales"] / 2}
