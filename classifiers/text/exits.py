"""Early exits: after a few layers, a small network guesses what the whole transformer would say."""

from collections.abc import Sequence

import numpy as np

from classifiers.text.batches import row_product
from classifiers.text.folder import Arrays
from classifiers.text.heads import OUTPUTS, SIGNALS, Floats, outputs
from classifiers.text.layers import States

WIDTH = 96


class Exit:
    """`weights` holds every exit's arrays, stacked, and `number` picks one."""

    def __init__(self, weights: Arrays, number: int) -> None:
        self._weights = {name: array[number].astype(np.float32) for name, array in weights.items()}
        # One for each of `heads.OUTPUTS`: a window that reaches any of these chances is read further.
        self.gates = self._weights["gates"]

    def guess(self, states: Sequence[States], screened: Floats) -> Floats:
        """Returns the logits of `heads.SIGNALS`, one row a window. `screened` holds the screen's."""
        weights = self._weights
        inputs = np.empty((len(states), 2 * WIDTH + len(OUTPUTS)), dtype=np.float32)
        inputs[:, 2 * WIDTH :] = outputs(screened) / 4 + 1
        for row, [tokens] in zip(inputs, states, strict=True):
            narrow = np.maximum(tokens @ weights["narrow"] + weights["narrow_bias"], 0)
            parts = narrow @ weights["filters"] + weights["filters_bias"]
            # A convolution over each token and its two neighbours.
            mixed = narrow + parts[:, WIDTH : 2 * WIDTH]
            mixed[1:] += parts[:-1, :WIDTH]
            mixed[:-1] += parts[1:, 2 * WIDTH :]
            np.maximum(mixed, 0, out=mixed)
            row[:WIDTH], row[WIDTH : 2 * WIDTH] = mixed.max(axis=0), mixed.sum(axis=0) / len(mixed)
        hidden = np.maximum(row_product(inputs, weights["hidden"]) + weights["hidden_bias"], 0)
        change = row_product(hidden, weights["output"]) + weights["output_bias"]
        return np.asarray(screened[:, : len(SIGNALS)] * weights["screen_share"] + change, dtype=np.float32)
