"""The text models as tasks use them: each passage goes to the family of models that knows its language."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.any_script import normalise_any_script
from classifiers.preprocessing.language import Parts, by_language
from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.multilingual_tokens import MultilingualVocabulary
from classifiers.preprocessing.normalise import LINK
from classifiers.preprocessing.tokens import Vocabulary
from classifiers.text import banger, reasons
from classifiers.text.batches import unit
from classifiers.text.corrections import ModelTier
from classifiers.text.explain import explain
from classifiers.text.folder import MULTILINGUAL, MULTILINGUAL_FILES, REMEMBERED, ModelFolder
from classifiers.text.heads import OUTPUTS, SCORES, Floats, sigmoid
from classifiers.text.language_shifts import shift_by_language
from classifiers.text.reading import Reading
from classifiers.text.remembered import Remembered
from classifiers.text.replies import ReplyRanker
from classifiers.text.screen import content
from classifiers.text.tiers import Cut, Tiers

__all__ = ["Reading", "TextModels"]

_SCORE_COLUMNS = [OUTPUTS.index(name) for name in SCORES]
_NEWS = OUTPUTS.index("violence_news")


@dataclass(frozen=True, slots=True)
class _Merged:
    """What the two families make of some texts: one row a text."""

    logits: Floats
    heads: list[Floats]
    by_model: NDArray[np.bool_]
    meaning: NDArray[np.int32]
    english: Cut
    foreign_tokens: NDArray[np.intp]  # how many tokens only the multilingual models read


class TextModels:
    """A text's reading is the same whatever is read beside it.

    The multilingual models load at the first foreign passage. A folder without any uses the shipped ones.
    """

    def __init__(self, folder: Path | None = None, *, every_post: bool = False, threads: int = 1) -> None:
        self.folder = ModelFolder(WEIGHTS if folder is None else folder.expanduser())
        self.version = self.folder.version
        self.english = Tiers(self.folder, Vocabulary(self.folder.path / "vocab.txt"), threads)
        own = self.folder.path / MULTILINGUAL
        self.multilingual_folder = ModelFolder(
            own if own.exists() else WEIGHTS / MULTILINGUAL, MULTILINGUAL_FILES
        )
        self._banger = self.folder.arrays("banger.npz")
        self.remembered = (
            Remembered(self.folder.arrays(REMEMBERED)) if REMEMBERED in self.folder.sizes else None
        )
        self._ranker = ReplyRanker(self.english.vocabulary)
        self._tier: ModelTier | None = "model" if every_post else None
        self._threads = threads

    @cached_property
    def multilingual(self) -> Tiers:
        folder = self.multilingual_folder
        return Tiers(folder, MultilingualVocabulary(folder.path / "vocab.txt"), self._threads)

    def read(self, texts: Sequence[str]) -> list[Reading]:
        return self._read(texts, self._tier)

    def skim(self, texts: Sequence[str]) -> list[Reading]:
        """As `read`, without the transformer's work: only the scores differ, being the screen's."""
        return self._read(texts, "screen")

    def _read(self, texts: Sequence[str], only: ModelTier | None) -> list[Reading]:
        if not texts:
            return []
        parts = list(map(by_language, texts))
        merged = self._judge(parts, only)
        chances = sigmoid(merged.logits).astype(np.float64).round(4)
        table = chances[:, _SCORE_COLUMNS]
        if self.remembered:
            self.remembered.correct(texts, table)
        embeddings, contents = unit(merged.meaning), content(merged.meaning).tolist()
        first_windows = [merged.english.windows[start] for start in merged.english.bounds[:-1]]
        bangers = banger.score(self._banger, first_windows, merged.foreign_tokens).round(4).tolist()
        news, by_model = chances[:, _NEWS].tolist(), merged.by_model.tolist()
        foreign_tokens = merged.foreign_tokens.tolist()
        return [
            Reading(
                scores=dict(zip(SCORES, scores, strict=False)),
                tier="model" if by_model[at] else "screen",
                language=part.language,
                unjudged_language=part.unjudged_language,
                violence_news=news[at],
                banger=bangers[at],
                embedding=embeddings[at],
                content=contents[at],
                tokens=merged.english.tokens[at],
                foreign_tokens=foreign_tokens[at],
                has_link=LINK in part.english or LINK in part.foreign,
                heads=merged.heads[at],
            )
            for at, (part, scores) in enumerate(zip(parts, table.tolist(), strict=True))
        ]

    def embed(self, texts: Sequence[str]) -> Floats:
        """Returns the readings' embeddings without the transformer's work."""
        if not texts:
            return unit(self.english.screen.meaning([]))
        return unit(self._judge(list(map(by_language, texts)), "screen").meaning)

    def policy(self, reading: Reading, score: str) -> tuple[str, str]:
        """Returns the policy that a flagged score stands for, and a reason that quotes nothing."""
        return reasons.policy(reading, score)

    def explain(self, text: str, score: str) -> list[tuple[int, int, float]]:
        """Returns (start, end, weight) for the words that drove a score, in text order."""
        column = OUTPUTS.index(score)
        return explain(
            text,
            lambda texts: self._judge(list(map(by_language, texts)), "screen").logits[:, column],
            lambda texts: self._judge(list(map(by_language, texts)), "model").logits[:, column],
        )

    def rank_replies(
        self, replies: Sequence[Reading], parents: Sequence[Reading | None], roots: Sequence[Reading | None]
    ) -> list[float]:
        """Returns 0 to 3 for each reply."""
        return [self._ranker.rank(*thread) for thread in zip(replies, parents, roots, strict=True)]

    def _judge(self, parts: Sequence[Parts], only: ModelTier | None) -> _Merged:
        """A text that both families read gets the higher of each of their scores."""
        english = self.english.judge((part.english for part in parts), only)
        heads = [english.heads_of(at) for at in range(len(parts))]
        counts = np.zeros(len(parts), dtype=np.intp)
        merged = _Merged(english.logits, heads, english.by_model, english.meaning, english.cut, counts)
        rows = [at for at, part in enumerate(parts) if part.foreign]
        if not rows:
            return merged
        foreign = self.multilingual.judge((normalise_any_script(parts[at].foreign) for at in rows), only)
        shift_by_language(foreign.logits, [parts[at].language for at in rows])
        for place, at in enumerate(rows):
            if parts[at].english:
                merged.logits[at] = np.maximum(merged.logits[at], foreign.logits[place])
                heads[at] = np.vstack([heads[at], foreign.heads_of(place)])
            else:
                merged.logits[at], heads[at] = foreign.logits[place], foreign.heads_of(place)
            if parts[at].apart:
                # Both families' vectors are in one space, so they add up as the words of one text do.
                merged.meaning[at] += foreign.meaning[place]
                counts[at] = len(foreign.cut.tokens[place])
        merged.by_model[rows] |= foreign.by_model
        return merged
