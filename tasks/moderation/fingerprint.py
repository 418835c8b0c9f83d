"""MinHash fingerprints, by which lightly varied copies of a text find each other."""

import re
from collections.abc import Sequence
from hashlib import shake_128
from itertools import chain
from operator import eq
from typing import NamedTuple
from zlib import crc32

import numpy as np

from classifiers.preprocessing.normalise import normalise

SIGNATURE_BYTES = 24
BANDS = 6
_ROWS = 3

# Left out, as the cheapest to vary: links, handles, numbers, punctuation, emoji and short words.
_VARIED = re.compile(r"https?://\S+|@\w+|[\u2010-\u2027\u2190-\u2bff\ufe0f\U0001f1e6-\U0001faff]+")
_WORDS = re.compile(r"[^\W\d_]{4,}")

# Fixed, since every worker of a fleet must give a text the same fingerprint.
_MULTIPLIERS = np.frombuffer(shake_128(b"grox").digest(8 * SIGNATURE_BYTES), "<u8") | np.uint64(1)


class Fingerprint(NamedTuple):
    """Two texts with three quarters of their words in common share one of their `bands` 96 times in 100."""

    signature: bytes
    bands: list[str]


def words_of(text: str) -> set[str]:
    text = _VARIED.sub(" ", text)
    return set(_WORDS.findall(text.lower() if text.isascii() else normalise(text)))


def fingerprints(word_sets: Sequence[set[str]]) -> list[Fingerprint]:
    """One fingerprint for each set, none of which may be empty."""
    hashes = np.fromiter(map(crc32, map(str.encode, chain.from_iterable(word_sets))), np.uint64)
    starts = np.cumsum([0, *map(len, word_sets[:-1])])
    lowest = np.minimum.reduceat(hashes[:, None] * _MULTIPLIERS, starts) >> np.uint64(16)
    signatures = (lowest >> np.uint64(16)).astype(np.uint8).tobytes()
    mixed = lowest[:, : BANDS * _ROWS].reshape(-1, BANDS, _ROWS).sum(axis=2).astype("<u8")
    bands = mixed.view(np.uint8).reshape(-1, 8)[:, :5].tobytes().hex(" ", 5).split()
    return [
        Fingerprint(
            signatures[n * SIGNATURE_BYTES : (n + 1) * SIGNATURE_BYTES], bands[n * BANDS : (n + 1) * BANDS]
        )
        for n in range(len(word_sets))
    ]


def alike(first: bytes, second: bytes) -> bool:
    """Whether two signatures' texts have more than about half of their words in common."""
    return bool(sum(map(eq, first, second)) > SIGNATURE_BYTES // 2)
