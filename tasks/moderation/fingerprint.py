"""MinHash fingerprints, by which lightly varied copies of a text find each other, in any script."""

import re
import unicodedata
from collections.abc import Sequence
from hashlib import shake_128
from itertools import chain
from math import log1p
from operator import eq
from typing import NamedTuple
from zlib import crc32

import numpy as np

from classifiers.preprocessing.any_script import UNSPACED, normalise_any_script

# A signature is a byte of each MinHash, and then a bitmap in which each piece sets one bit.
_HASHES, _BITS = 24, 256
SIGNATURE_BYTES = _HASHES + _BITS // 8
# A bitmap with more bits set than this, by about 400 pieces, no longer tells how many there were.
_MOST_BITS_SET = 200
BANDS = 6
_ROWS = 3

# Left out, as the cheapest to vary: links, handles, numbers, punctuation, emoji and short words.
_LINKS_AND_HANDLES = re.compile(r"https?://[!-~]+|@[\w.-]+", re.ASCII)
_SYMBOLS = re.compile("[\u2010-\u2027\u2190-\u2bff\ufe0f\U0001f1e6-\U0001faff]+")
# Lower-cases ASCII letters and makes a space of all else, several times faster than a search for words.
_ASCII_LETTERS = bytes(byte if bytes([byte]).isalpha() else ord(" ") for byte in bytes(range(256)).lower())
_ACCENTS = re.compile("[\u0300-\u036f]")

_SOUTH_EAST_ASIAN = "\u0e01-\u0e4e\u0e81-\u0ece\u1000-\u103f\u1780-\u17d3"  # Thai, Lao, Burmese, Khmer
_WITHOUT_SPACES = re.compile(f"[{UNSPACED}{_SOUTH_EAST_ASIAN}]+")
_HAN = re.compile("[\u3400-\u4dbf\u4e00-\u9fff]")
# A telling word has two Korean syllables, three letters where vowels are marks or left out, or else four.
_HEBREW_ARABIC_INDIC = "\u05d0-\u05ea\u0620-\u064a\u066e-\u06d3\u0900-\u0963\u0970-\u0dff"
_WORDS = re.compile(f"[\uac00-\ud7a3]{{2,}}|[{_HEBREW_ARABIC_INDIC}]{{3,}}|[^\\W\\d_]{{4,}}")
# How many characters say about as much as one telling word: Chinese ones, and those that spell sounds.
_HAN_A_WORD = 2.5
_SOUNDS_A_WORD = 6

# Fixed, since every worker of a fleet must give a text the same fingerprint.
_MULTIPLIERS = np.frombuffer(shake_128(b"grox").digest(8 * _HASHES), "<u8") | np.uint64(1)


class Wording(NamedTuple):
    """`pieces` are what is compared: words, or runs of characters in scripts without spaces.

    `length` is about how many different telling words the text has.
    """

    pieces: set[bytes]
    length: float


class Fingerprint(NamedTuple):
    """Two texts with three quarters of their pieces in common share one of their `bands` 96 times in 100."""

    signature: bytes
    bands: list[bytes]


def wording_of(text: str) -> Wording:
    """What is left of a text once all that is cheap to vary is taken out."""
    if "@" in text or "://" in text:
        text = _LINKS_AND_HANDLES.sub(" ", text)
    if not text.isascii():
        text = _SYMBOLS.sub(" ", text)
    if text.isascii():
        words = {word for word in text.encode().translate(_ASCII_LETTERS).split() if len(word) >= 4}
        return Wording(words, len(words))
    plain = normalise_any_script(text)
    # Joined, so that spaces and punctuation put between the characters change nothing.
    unspaced = "".join(_WITHOUT_SPACES.findall(plain))
    words = set(map(_without_accents, _WORDS.findall(_WITHOUT_SPACES.sub(" ", plain) if unspaced else plain)))
    if len(unspaced) < 3:
        return Wording(words, len(words))
    han = len(_HAN.findall(unspaced))
    # An alphabet has so few pairs of letters that any two long texts share most of them.
    width = 2 if han else 3
    runs = {unspaced[at : at + width].encode() for at in range(len(unspaced) - width + 1)}
    said = han / _HAN_A_WORD + (len(unspaced) - han) / _SOUNDS_A_WORD
    return Wording(words | runs, len(words) + said * len(runs) / (len(unspaced) - width + 1))


def _without_accents(word: str) -> bytes:
    return (word if word.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFD", word))).encode()


def fingerprints(piece_sets: Sequence[set[bytes]]) -> list[Fingerprint]:
    """One fingerprint for each set, none of which may be empty."""
    hashes = np.fromiter(map(crc32, chain.from_iterable(piece_sets)), np.uint64)
    sizes = list(map(len, piece_sets))
    lowest = np.minimum.reduceat(hashes[:, None] * _MULTIPLIERS, np.cumsum([0, *sizes[:-1]])) >> np.uint64(16)
    bitmaps = np.zeros((len(sizes), _BITS), bool)
    bitmaps[np.repeat(np.arange(len(sizes)), sizes), hashes % np.uint64(_BITS)] = True
    signatures = np.hstack([(lowest >> np.uint64(16)).astype(np.uint8), np.packbits(bitmaps, 1)]).tobytes()
    mixed = lowest[:, : BANDS * _ROWS].reshape(-1, BANDS, _ROWS).sum(axis=2).astype("<u8")
    bands = mixed.view(np.uint8).reshape(-1, 8)[:, :5].tobytes().hex(" ", 5).encode().split()
    return [
        Fingerprint(
            signatures[n * SIGNATURE_BYTES : (n + 1) * SIGNATURE_BYTES], bands[n * BANDS : (n + 1) * BANDS]
        )
        for n in range(len(piece_sets))
    ]


def alike(first: bytes, second: bytes) -> bool:
    """Whether, of all the pieces in two signatures' texts, more than about half are in both."""
    one, other = int.from_bytes(first[_HASHES:]), int.from_bytes(second[_HASHES:])
    if (one | other).bit_count() > _MOST_BITS_SET:
        return bool(sum(map(eq, first[:_HASHES], second[:_HASHES])) > _HASHES // 2)
    # MinHash will not do for short texts. A phrase that happens to hold most of the lowest hashes would make
    # all the texts that contain it look alike.
    in_either = _pieces_in(one | other)
    return _pieces_in(one) + _pieces_in(other) - in_either > in_either / 2


def _pieces_in(bitmap: int) -> float:
    """About how many pieces set these bits, allowing for those that fell on the same one."""
    return -_BITS * log1p(-bitmap.bit_count() / _BITS)
