"""Chooses the windows that the model labels for the screen.

The screen gains from more text, not from more weights, so training rows are also cut, joined and reworded.
"""

import random
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Ids, Vocabulary
from classifiers.text.batches import unit
from classifiers.text.folder import Arrays
from classifiers.training import cues, mix, variation
from classifiers.training.corpus import held_out, records
from classifiers.training.rows import Row, tidy
from classifiers.training.sources import NEW_SETS

_MOST_ROWS = {"goemotions": 36_000, "jigsaw_wiki": 22_000, "davidson": 8000, "identity_templates": 2000}
_MOST_ROWS |= {"hatexplain": 12_000, "told_br": 500, "germeval2018": 500}
# Sentences from texts too long to train on. The model has not seen them, as it has not seen users' posts.
_SENTENCES = {
    "jigsaw_wiki": 25_000,
    "toxic_spans": 20_000,
    "civil_comments": 10_000,
    "measuring_hate_speech": 6000,
    "stormfront": 1500,
    "ailuminate_demo": 1500,
    "aegis2_validation": 1500,
}
_REWORDED_WRITTEN = 7  # times each
_REWORDED_GRADED = 90_000
_REWORDED_TWEETS = 25_000
_REWORDED_SPAM = {"spam_youtube_uci": 20_000, "spam_x_janitr": 4000, "spam_sms_uci": 3000}
_MADE_UP = 3000
_KEPT = 300_000
_FIRST_WORD = 1996  # the tokens before it are marks, single letters or unused
_NEIGHBOURS = 12


def distillation_rows(data: Path, sets: mix.Sets, vocabulary: Vocabulary, static: Arrays) -> list[Ids]:
    rng = random.Random(0)
    fillers = [*sets["engagement_tweet_pairs"], *sets["goemotions"], *sets["topics_reddit_titles"]]
    rows = [row for name, rows in sets.items() for row in rows[: _MOST_ROWS.get(name)]]
    windows = [variation.vary(row, rng.choice(fillers), vocabulary, rng).ids for row in rows]
    for name, count in _SENTENCES.items():
        sentences = list(_sentences(data, vocabulary, name))
        windows += rng.sample(sentences, min(count, len(sentences)))
    graded = [row for row in rows if row.graded and len(row.ids) <= 40]
    seeds = sets["written"] * _REWORDED_WRITTEN + rng.choices(graded, k=_REWORDED_GRADED)
    seeds += rng.choices(sets["engagement_tweet_pairs"], k=_REWORDED_TWEETS)
    rewording = Rewording(vocabulary, static, fillers)
    windows += [rewording.apply(row.ids, rng) for row in seeds]
    # Every token once among harmless words, so that the screen hears the model's view of rare words too.
    for token in range(_FIRST_WORD, len(vocabulary.pieces)):
        ids = rng.choice(sets["goemotions"]).ids[: rng.randint(0, 8)]
        windows.append(np.insert(ids, rng.randint(0, len(ids)), token))
    distinct = list({window.tobytes(): window for window in windows}.values())
    distinct += [make(vocabulary, rng).ids for make in variation.MADE_UP for _ in range(_MADE_UP)]
    return distinct + _spam(sets, rewording)


def cheap_rows(sets: mix.Sets, vocabulary: Vocabulary, static: Arrays) -> list[Ids]:
    """Returns windows for the first screen to label. They cost nothing, and keep what it knows."""
    rng = random.Random(0)
    rewording = Rewording(vocabulary, static, sets["engagement_tweet_pairs"] + sets["goemotions"])
    rows = [row for name, rows in sets.items() if name not in NEW_SETS for row in rows[:20_000]]
    return [rewording.apply(row.ids, rng) for row in rng.choices(rows, k=_KEPT)]


def _spam(sets: mix.Sets, rewording: "Rewording") -> list[Ids]:
    """Returns more of the spam sets, which are too small to count among the other rows."""
    rng = random.Random(0)
    seeds = [row for name, count in _REWORDED_SPAM.items() for row in rng.choices(sets[name], k=count)]
    return [rewording.apply(row.ids, rng) for row in seeds]


def _sentences(data: Path, vocabulary: Vocabulary, name: str) -> Iterator[Ids]:
    for record in records(data, name):
        if len(record["text"]) > 300 and not held_out(record):
            for sentence in re.split(r"(?<=[.!?])\s+", tidy(record["text"][:1200])):
                if 5 <= len(ids := vocabulary.encode(normalise(sentence))) <= WINDOW:
                    yield ids


class Rewording:
    def __init__(self, vocabulary: Vocabulary, static: Arrays, fillers: list[Row]) -> None:
        self._fillers, self._near = fillers, _neighbours(static)
        pieces = vocabulary.pieces
        self._groups = [token for token, piece in enumerate(pieces) if cues.IDENTITY.fullmatch(piece)]
        self._is_group = np.isin(np.arange(len(pieces)), self._groups)
        self._is_word = np.array([piece.isalpha() and len(piece) > 3 for piece in pieces])

    def apply(self, ids: Ids, rng: random.Random, *, cut: bool = True) -> Ids:
        """Returns the window with some words changed for related ones, and often cut or added to."""
        ids = ids.copy()
        for at, token in enumerate(ids.tolist()):
            if self._is_group[token] and rng.random() < 0.4:
                ids[at] = rng.choice(self._groups)
            elif self._is_word[token] and rng.random() < 0.25:
                ids[at] = rng.choice(self._near[token])
        choice = rng.random()
        if choice < 0.15:
            parts = [ids, rng.choice(self._fillers).ids]
            rng.shuffle(parts)
            return np.concatenate(parts)[:WINDOW]
        if cut and choice < 0.6 and len(ids) > 3:
            start = rng.randrange(len(ids))
            return np.delete(ids, slice(start, start + rng.randint(1, len(ids) // 2)))
        return ids


def _neighbours(static: Arrays) -> NDArray[np.intp]:
    """Returns, for each token, the words nearest to it in meaning."""
    directions = unit(static["directions"])
    found = [
        np.argpartition(-block @ directions[_FIRST_WORD:].T, _NEIGHBOURS)[:, :_NEIGHBOURS].copy()
        for block in np.array_split(directions, 32)
    ]
    return np.concatenate(found) + _FIRST_WORD
