"""MinHash fingerprints, by which lightly varied copies of a text find each other."""

import re
from collections.abc import Sequence
from hashlib import shake_128
from itertools import chain
from zlib import crc32

import numpy as np

from classifiers.normalise import normalise

HASHES = 24
_BANDS, _ROWS = 4, 2
_DIGITS = 4

# What a campaign varies most cheaply: links, handles, numbers, punctuation, emoji and short words.
_VARIED = re.compile(r"https?://\S+|@\w+")
_WORDS = re.compile(r"[^\W\d_]{4,}")

# Fixed, since every worker of a fleet must give a text the same fingerprint.
_MULTIPLIERS = np.frombuffer(shake_128(b"grox").digest(8 * HASHES), "<u8") | np.uint64(1)


def words_of(text: str) -> set[str]:
    text = _VARIED.sub(" ", text)
    if not text.isascii():
        # Emoji go first, or normalising would turn them into words.
        text = normalise(re.sub("[\u2600-\u27bf\ufe0f\U0001f1e6-\U0001faff]+", " ", text))
    return set(_WORDS.findall(text.lower()))


def fingerprints(word_sets: Sequence[set[str]]) -> list[str]:
    """One fingerprint for each set, none of which may be empty."""
    hashes = np.fromiter(map(crc32, map(str.encode, chain.from_iterable(word_sets))), np.uint64)
    starts = np.cumsum([0, *map(len, word_sets[:-1])])
    lowest = np.minimum.reduceat(hashes[:, None] * _MULTIPLIERS, starts)
    spelled = (lowest >> np.uint64(32)).astype("<u2").tobytes().hex()
    return [spelled[at : at + HASHES * _DIGITS] for at in range(0, len(spelled), HASHES * _DIGITS)]


def buckets_of(fingerprint: str) -> list[str]:
    """Texts with 70% of their words in common share at least one of these 93 times in 100."""
    width = _ROWS * _DIGITS
    return [f"{band}{fingerprint[band * width : (band + 1) * width]}" for band in range(_BANDS)]


def alike(fingerprint: str, others: Sequence[str]) -> list[bool]:
    """Whether each other text has more than about half of its words in common with this one."""
    table = np.frombuffer(bytes.fromhex(fingerprint + "".join(others)), "<u2").reshape(-1, HASHES)
    return list(((table[1:] == table[0]).sum(axis=1) > HASHES // 2).tolist())
