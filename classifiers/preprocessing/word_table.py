"""The list of which words belong to which language, as a hash table that all processes map from one file.

As a dictionary, it would take 19 MB in each engine.
"""

import hashlib
from pathlib import Path
from zlib import crc32

import numpy as np

from classifiers.mapped import Arrays, mapped

_TABLES_VERSION = 1  # raise it when `_tables` changes, or cached tables would be used
# With at least this many slots for each word, a search mostly ends at the first or second.
_SLOTS_A_WORD = 3


class WordTable:
    """`evidence` and `frequencies` have a row for each word of the file at `path`.

    A word's evidence is about the log odds that it is foreign. Its frequencies say, as logs, how common it is
    in each language, with 0 where it was never seen.
    """

    def __init__(self, path: Path) -> None:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:10]
        tables = mapped(f"words-{_TABLES_VERSION}-{digest}", lambda: _tables(path))
        self.frequencies = tables["frequencies"]
        # A memoryview gives plain numbers, and far more quickly than an array does.
        self.evidence = tables["evidence"].data
        self._slots, self._bounds = tables["slots"].data, tables["bounds"].data
        self._letters = tables["letters"].data

    def row_of(self, word: str) -> int | None:
        """Returns None for a word that is not listed."""
        key, slots, bounds = word.encode(errors="surrogatepass"), self._slots, self._bounds
        slot = crc32(key) % len(slots)
        while (row := slots[slot]) >= 0:
            if self._letters[bounds[row] : bounds[row + 1]] == key:
                return row
            slot = (slot + 1) % len(slots)
        return None


def _tables(path: Path) -> Arrays:
    with np.load(path, allow_pickle=False) as file:
        words, halves, frequencies = file["words"].tobytes().split(), file["evidence"], file["frequencies"]
    slots = [-1] * (_SLOTS_A_WORD * len(words) + 1)
    for row, word in enumerate(words):
        slot = crc32(word) % len(slots)
        while slots[slot] >= 0:
            slot = (slot + 1) % len(slots)
        slots[slot] = row
    return {
        "slots": np.array(slots, np.int32),
        "bounds": np.cumsum([0, *map(len, words)], dtype=np.int32),
        "letters": np.frombuffer(b"".join(words), np.uint8),
        "evidence": (halves / 2).astype(np.float32),
        "frequencies": frequencies,
    }
