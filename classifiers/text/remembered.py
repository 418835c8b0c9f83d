"""The posts that `grox train` was shown and could not learn a rule for. Each gets its label from memory."""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from classifiers.text.folder import Arrays
from classifiers.text.heads import HARMFUL


def text_key(text: str) -> int:
    """Equal for texts that differ in case and spacing alone. A label may be for a link, so links count."""
    read = " ".join(text.casefold().split())
    return int.from_bytes(hashlib.blake2b(read.encode(errors="replace"), digest_size=8).digest())


class Remembered:
    def __init__(self, arrays: Arrays) -> None:
        self._rows = {key: row for row, key in enumerate(arrays["keys"].tolist())}
        self._lowest, self._highest = arrays["lowest"], arrays["highest"]

    def correct(self, texts: Sequence[str], scores: NDArray[np.float64]) -> None:
        """Changes `scores`, which has a row a text and a column for each of `heads.SCORES`."""
        for text, row in zip(texts, scores, strict=True):
            if (known := self._rows.get(text_key(text))) is not None:
                row.clip(self._lowest[known], self._highest[known], out=row)
                row[-1] = row[HARMFUL].max(initial=row[-1])  # harm is never below one of its categories
