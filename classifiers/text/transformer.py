"""The second tier: the fine-tuned transformer, blended with a simpler model.

For English that is a linear model of phrases. For other languages it is the screen, which has seen more rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.tokens import Ids
from classifiers.text.batches import phrases
from classifiers.text.exits import Exit
from classifiers.text.folder import EXITS, SPECIALIST, Arrays, ModelFolder
from classifiers.text.heads import CATEGORIES, SIGNALS, Floats, outputs, sigmoid, with_later_heads
from classifiers.text.layers import Layers, States
from classifiers.text.specialist import with_specialist, worth_asking

WIDTH = 384
_AT_ONCE = 32  # windows, whose states take 100 kB each


@dataclass(frozen=True, slots=True)
class Opinions:
    """One row a window. A window that left at an exit is not `finished`, and its features are zeros."""

    logits: Floats
    features: Floats
    finished: NDArray[np.bool_]


class Transformer:
    def __init__(self, folder: ModelFolder, threads: int = 1) -> None:
        self._folder = folder
        self.layers = Layers(folder, threads)

    def run(
        self,
        windows: Sequence[Ids],
        screened: Floats,
        *,
        leave_early: bool = False,
        shifts: Floats | None = None,
    ) -> Opinions:
        """Returns calibrated logits for windows to which the screen gave the logits `screened`.

        With `leave_early`, a window that an exit clears gets that exit's logits. `shifts` are an adapter's
        corrections, which count in that decision.
        """
        count = len(windows)
        found = Opinions(screened.copy(), np.zeros((count, WIDTH), np.float32), np.zeros(count, dtype=bool))
        for first in range(0, count, _AT_ONCE):
            rows = np.arange(first, min(first + _AT_ONCE, count))
            states = self.layers.start(windows[first : first + _AT_ONCE])
            for number, stage in enumerate(self.layers.stages):
                states = self.layers.advance(stage, states)
                if leave_early and self._exits:
                    early = self._exits[number]
                    found.logits[rows, : len(SIGNALS)] = guess = early.guess(states, screened[rows])
                    chances = sigmoid(outputs(guess, None if shifts is None else shifts[rows]))
                    doubtful = np.flatnonzero((chances >= early.gates).any(axis=1))
                    rows, states = rows[doubtful], [states[at] for at in doubtful]
            if states:
                left, guessed = (
                    [windows[at] for at in rows.tolist()],
                    found.logits[rows] if leave_early else None,
                )
                found.logits[rows], found.features[rows] = self.finish(states, left, screened[rows], guessed)
                found.finished[rows] = True
        return found

    def finish(
        self,
        states: Sequence[States],
        windows: Sequence[Ids],
        screened: Floats,
        guessed: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Returns (calibrated logits, features) from the states after the last of `layers.stages`.

        Given the last exit's logits, `guessed`, the specialist reads only the windows that may need it.
        """
        own, features = self.layers.finish(states)
        blend = self._blend
        if "screen_share" in blend:
            added = blend["offset"] + screened * blend["screen_share"]
        else:
            added = phrase_logits(blend, windows)
        logits = with_later_heads(own * blend["slope"] + added)
        asked = np.arange(len(logits)) if guessed is None else worth_asking(logits, guessed)
        if SPECIALIST in self._folder.sizes and len(asked):
            second = self.layers.finish([states[at] for at in asked], SPECIALIST)[0]
            second[:, : len(SIGNALS)] = (second * blend["slope"] + added[asked])[:, : len(SIGNALS)]
            logits[asked] = with_specialist(logits[asked], second)
        return logits, features

    def forward(self, windows: Sequence[Ids]) -> Floats:
        """Returns the network's own logits, before any blend."""
        states = self.layers.start(windows)
        for stage in self.layers.stages:
            states = self.layers.advance(stage, states)
        return self.layers.finish(states)[0]

    @cached_property
    def _blend(self) -> Arrays:
        return self._folder.arrays("blend.npz")

    @cached_property
    def _exits(self) -> list[Exit]:
        if EXITS not in self._folder.sizes:
            return []
        weights = self._folder.arrays(EXITS)
        return [Exit(weights, number) for number in range(len(self.layers.stages))]


def phrase_logits(blend: Arrays, windows: Sequence[Ids]) -> Floats:
    """Returns what the English blend adds to each head, its offset included."""
    added = np.tile(blend["offset"], (len(windows), 1))
    for row, window in zip(added, windows, strict=True):
        weights = blend["phrases"][phrases(window)]
        row[: len(CATEGORIES)] += weights.sum(axis=0) * blend["scale"] / max(1, len(weights)) ** 0.5
    return added
