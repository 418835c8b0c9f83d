"""A linear model of a window's runs of one to five letters.

It knows a word in all its endings and misspellings from few examples, which whole tokens cannot.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.tokens import Ids
from classifiers.text.folder import Arrays
from classifiers.text.heads import Floats

BUCKET_BITS = 19
LONGEST_RUN = 5
_MIXER = np.uint32(0x9E3779B1)


def letter_runs(windows: Sequence[Ids], pieces: Sequence[str]) -> tuple[NDArray[np.uint32], NDArray[np.intp]]:
    """Returns a row of buckets for each letter of all the windows, and where each window's rows start.

    A row holds the runs that end at its letter. None reaches into the window before.
    """
    gap = "▁" * (LONGEST_RUN - 1)
    texts = [gap + "".join(map(pieces.__getitem__, window.tolist())) + gap[0] for window in windows]
    letters = np.frombuffer("".join(texts).encode("utf-32-le"), dtype="<u4")
    buckets = np.empty((len(letters), LONGEST_RUN), dtype=np.uint32)
    hashes = np.zeros(len(letters), dtype=np.uint32)
    for length in range(LONGEST_RUN):
        hashes = (np.roll(hashes, 1) ^ letters) * _MIXER
        hashes ^= hashes >> 15
        buckets[:, length] = (hashes * _MIXER) >> (32 - BUCKET_BITS)
    sizes = np.array([len(text) for text in texts])
    starts = np.cumsum(sizes) - sizes
    kept = np.ones(len(letters), dtype=bool)
    kept[(starts[:, None] + np.arange(len(gap))).ravel()] = False
    return buckets[kept], starts - len(gap) * np.arange(len(texts))


def spelling_logits(weights: Arrays, windows: Sequence[Ids], pieces: Sequence[str]) -> Floats:
    """Returns what the letters add to each of `heads.SIGNALS`, one row a window."""
    buckets, starts = letter_runs(windows, pieces)
    by_letter = weights["runs"].take(buckets.T, axis=0).sum(axis=0, dtype=np.int16)
    sums = np.add.reduceat(by_letter, starts, dtype=np.int32)
    lengths = np.diff(starts, append=len(buckets))
    return np.asarray(sums * weights["scale"] / np.sqrt(lengths)[:, None], dtype=np.float32)
