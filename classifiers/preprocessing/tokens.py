"""Turns normalised text into the WordPiece ids that both tiers read, and cuts long posts into windows."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.memo import Memo
from classifiers.preprocessing.normalise import HANDLE, normalise

Ids = NDArray[np.uint16]
PAD, UNKNOWN, START, END = 0, 100, 101, 102
WINDOW = 62
_SHORTEST_WINDOW = 20
_RUN_ON_WINDOW = 34  # shorter, since without marks the model loses a phrase among its neighbours
_OVERLAP = 14
_LONGEST_RUN = 30
_RUN = re.compile(r"[a-z0-9]+|[^\W_]+|\S")


class Vocabulary:
    """The English models' tokens. What it has no piece for is left out, in training as in serving."""

    SENTENCE_ENDS: tuple[str, ...] = (".", "!", "?")

    def __init__(self, path: Path) -> None:
        self.pieces = self._read_pieces(path)
        self._ids = dict(zip(self.pieces, range(len(self.pieces)), strict=True))
        self._words = Memo(self._encode_word)
        self._ends_sentence = np.zeros(len(self.pieces), dtype=bool)
        self._ends_sentence[[self._ids[mark] for mark in self.SENTENCE_ENDS]] = True
        # The tokens of plain punctuation.
        self.marks = [self._ids[mark] for mark in "!\"',-.?"]

    def normalise(self, text: str) -> str:
        return normalise(text)

    def tokens(self, text: str) -> Ids:
        """Returns the tokens of text as it was posted."""
        return self.encode(self.normalise(text))

    def starts_word(self, token: int) -> bool:
        return not self.pieces[token].startswith("##")

    def encode(self, normalised: str) -> Ids:
        return np.frombuffer(b"".join(map(self._words.__getitem__, normalised.split())), dtype="<u2")

    def windows(self, ids: Ids) -> list[Ids]:
        """Returns at least one window; together they hold every token.

        A cut falls at a sentence's end where there is one. Elsewhere windows overlap, so no phrase is split.
        """
        found, start = [], 0
        while len(ids) - start > WINDOW:
            ends = np.flatnonzero(self._ends_sentence[ids[start + _SHORTEST_WINDOW : start + WINDOW]])
            end = start + _SHORTEST_WINDOW + int(ends[-1]) + 1 if len(ends) else start + _RUN_ON_WINDOW
            found.append(ids[start:end])
            start = end if len(ends) else end - _OVERLAP
        return [*found, ids[start:]] if found else [ids]

    def _read_pieces(self, path: Path) -> list[str]:
        return path.read_text(encoding="utf-8").split("\n")[:-1]

    def _encode_word(self, word: str) -> bytes:
        return b"".join(
            [token.to_bytes(2, "little") for token in self._split_word("@" if word == HANDLE else word)]
        )

    def _split_word(self, word: str) -> list[int]:
        return [token for run in _RUN.findall(word) for token in self._split(run)]

    def _split(self, run: str) -> list[int]:
        """WordPiece: the longest known piece first."""
        if len(run) > _LONGEST_RUN:
            return []
        ids, rest, shortest = [], run, 1
        while len(rest) >= shortest:
            end = len(rest)
            while rest[:end] not in self._ids:
                end -= 1
                if end < shortest:
                    return []
            ids.append(self._ids[rest[:end]])
            rest, shortest = "##" + rest[end:], 3
        return ids
