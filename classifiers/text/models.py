"""The text models: the screen reads every post, and the transformer reads what the screen cannot clear."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from classifiers.preprocessing.language import english_part, other_language
from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import UNKNOWN, Ids, Vocabulary
from classifiers.text import banger, reasons
from classifiers.text.batches import unit
from classifiers.text.corrections import ModelTier, correction
from classifiers.text.explain import explain
from classifiers.text.folder import ADAPTER, ModelFolder
from classifiers.text.heads import OUTPUTS, SCORES, Floats, outputs, sigmoid
from classifiers.text.reading import Reading
from classifiers.text.replies import ReplyRanker
from classifiers.text.screen import Screen, content
from classifiers.text.transformer import Transformer

__all__ = ["Reading", "TextModels"]

# Bounds one post's cost. Past it the screen's own score stands, so decoy passages cannot clear a bad one.
MOST_MODEL_WINDOWS = 48
# Every further window is another chance of a false alarm: odds are divided by this power of their number.
# Not for self-harm, which people often write of at length, nor for harm, which may never fall below it.
_LENGTH_DISCOUNT = np.array([0 if name in ("self_harm", "harm") else 0.15 for name in OUTPUTS])
_SCORE_COLUMNS = [OUTPUTS.index(name) for name in SCORES]
_NEWS = OUTPUTS.index("violence_news")


@dataclass(frozen=True, slots=True)
class Cut:
    """Texts as windows of tokens. Text i has windows[bounds[i] : bounds[i + 1]], and at least one."""

    windows: list[Ids]
    bounds: list[int]
    tokens: list[Ids]
    languages: list[str | None]


class TextModels:
    """A text's reading is the same whatever is read beside it."""

    def __init__(self, folder: Path | None = None, *, every_post: bool = False, threads: int = 1) -> None:
        self.folder = ModelFolder(WEIGHTS if folder is None else folder.expanduser())
        self.version = self.folder.version
        self.vocabulary = Vocabulary(self.folder.path / "vocab.txt")
        self._banger = self.folder.arrays("banger.npz")
        self.screen = Screen(self.folder.arrays("screen.npz"), self.folder.arrays("static.npz"), self._banger)
        self.transformer = Transformer(self.folder, threads)
        self.adapter = self.folder.arrays(ADAPTER) if ADAPTER in self.folder.sizes else None
        self._ranker = ReplyRanker(self.vocabulary)
        self._every_post = every_post
        self._gates = np.log(self.screen.gates / (1 - self.screen.gates)).astype(np.float32)

    def read(self, texts: Sequence[str]) -> list[Reading]:
        if not texts:
            return []
        cut = self.cut(texts)
        starts = np.array(cut.bounds[:-1])
        screened = self.screen.run(cut.windows)
        heads = screened.logits
        logits = self._outputs("screen", cut.windows, heads, screened.features)
        chosen = self._escalate(cut, logits)
        if len(chosen):
            windows = [cut.windows[at] for at in chosen]
            heads[chosen], features = self.transformer.run(windows)
            logits[chosen] = self._outputs("model", windows, heads[chosen], features)
        by_model = set((np.searchsorted(starts, chosen, side="right") - 1).tolist())
        discount = np.outer(np.log(np.diff(cut.bounds)), _LENGTH_DISCOUNT).astype(np.float32)
        chances = sigmoid(np.maximum.reduceat(logits, starts) - discount).astype(np.float64).round(4)
        meaning = screened.meaning[starts]
        lengths = [len(cut.windows[start]) for start in cut.bounds[:-1]]
        if partial := [at for at, length in enumerate(lengths) if length != len(cut.tokens[at])]:
            meaning[partial] = self.screen.meaning([cut.tokens[at] for at in partial])
        embeddings, contents = unit(meaning), content(meaning).tolist()
        bangers = banger.score(self._banger, screened.appeal[starts], np.array(lengths)).round(4).tolist()
        news = chances[:, _NEWS].tolist()
        return [
            Reading(
                dict(zip(SCORES, scores, strict=False)),
                "model" if at in by_model else "screen",
                cut.languages[at] or "en",
                cut.languages[at],
                news[at],
                bangers[at],
                embeddings[at],
                contents[at],
                cut.tokens[at],
                0,
                self.vocabulary.encode("http")[0] in cut.tokens[at],
                heads[cut.bounds[at] : cut.bounds[at + 1]],
            )
            for at, scores in enumerate(chances[:, _SCORE_COLUMNS].tolist())
        ]

    def embed(self, texts: Sequence[str]) -> Floats:
        """Returns the readings' embeddings without judging the texts."""
        return unit(self.screen.meaning([self.vocabulary.encode(normalise(text)) for text in texts]))

    def policy(self, reading: Reading, score: str) -> tuple[str, str]:
        """Returns the policy that a flagged score stands for, and a reason that quotes nothing."""
        return reasons.policy(reading, score)

    def explain(self, text: str, score: str) -> list[tuple[int, int, float]]:
        """Returns (start, end, weight) for the words that drove a score, in text order."""
        column = OUTPUTS.index(score)
        return explain(
            text,
            lambda texts: self._logits("screen", texts)[:, column],
            lambda texts: self._logits("model", texts)[:, column],
        )

    def rank_replies(
        self, replies: Sequence[Reading], parents: Sequence[Reading | None], roots: Sequence[Reading | None]
    ) -> list[float]:
        """Returns 0 to 3 for each reply."""
        return [self._ranker.rank(*thread) for thread in zip(replies, parents, roots, strict=True)]

    def cut(self, texts: Sequence[str]) -> Cut:
        """Returns the windows that are judged: of a foreign text, only its English passages."""
        cut = Cut([], [0], [], [])
        for text in texts:
            plain = normalise(text)
            language = other_language(text, plain)
            ids = self.vocabulary.encode(plain)
            judged = self.vocabulary.encode(english_part(plain)) if language else ids
            # Unknown tokens are evidence of nothing, but most training rows that hold them are spam.
            windows = self.vocabulary.windows(judged if plain.isascii() else judged[judged != UNKNOWN])
            cut.tokens.append(ids)
            cut.languages.append(language)
            cut.windows.extend(windows)
            cut.bounds.append(len(cut.windows))
        return cut

    def _escalate(self, cut: Cut, logits: Floats) -> NDArray[np.intp]:
        """Returns the windows that the model must read."""
        doubt = (logits - self._gates).max(axis=1)
        wanted = (doubt >= 0) | self._every_post
        if len(cut.windows) > MOST_MODEL_WINDOWS:
            for start, end in pairwise(cut.bounds):
                if end - start > MOST_MODEL_WINDOWS:
                    wanted[start + np.argsort(-doubt[start:end], kind="stable")[MOST_MODEL_WINDOWS:]] = False
        return np.flatnonzero(wanted)

    def _outputs(self, tier: ModelTier, windows: Sequence[Ids], heads: Floats, features: Floats) -> Floats:
        return outputs(heads, correction(self.adapter, tier, windows, features) if self.adapter else None)

    def _logits(self, tier: ModelTier, texts: Sequence[str]) -> Floats:
        cut = self.cut(texts)
        if tier == "model":
            heads, features = self.transformer.run(cut.windows)
        else:
            screened = self.screen.run(cut.windows)
            heads, features = screened.logits, screened.features
        return np.maximum.reduceat(self._outputs(tier, cut.windows, heads, features), cut.bounds[:-1])
