"""One family of models, English or multilingual: the screen reads every window, the transformer the rest."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from classifiers.mapped import mapped
from classifiers.preprocessing.tokens import Ids, Vocabulary
from classifiers.text.corrections import ModelTier, correction
from classifiers.text.folder import ADAPTER, Arrays, ModelFolder
from classifiers.text.heads import OUTPUTS, SIGNALS, Floats, outputs
from classifiers.text.screen import Screen, Screened
from classifiers.text.spelling import spelling_logits
from classifiers.text.transformer import Transformer

# Bounds one post's cost. Past it the screen's own score stands, so decoy passages cannot clear a bad one.
MOST_MODEL_WINDOWS = 48
# Every further window is another chance of a false alarm: odds are divided by this power of their number.
# Not for self-harm, which people often write of at length, nor for harm, which may never fall below it.
_LENGTH_DISCOUNT = np.array([0 if name in ("self_harm", "harm") else 0.15 for name in OUTPUTS])


@dataclass(frozen=True, slots=True)
class Cut:
    """Texts as windows of tokens. Text i has windows[bounds[i] : bounds[i + 1]], and at least one."""

    windows: list[Ids]
    bounds: list[int]
    tokens: list[Ids]


@dataclass(frozen=True, slots=True)
class Judged:
    """One row a text, but for `heads`, which has one a window."""

    cut: Cut
    logits: Floats
    heads: Floats
    by_model: NDArray[np.bool_]
    meaning: NDArray[np.int32]

    def heads_of(self, text: int) -> Floats:
        return self.heads[self.cut.bounds[text] : self.cut.bounds[text + 1]]


class Tiers:
    def __init__(self, folder: ModelFolder, vocabulary: Vocabulary, threads: int = 1) -> None:
        self.folder, self.vocabulary = folder, vocabulary
        self.screen = Screen(folder)
        self.transformer = Transformer(folder, threads)
        self.adapter = folder.arrays(ADAPTER) if ADAPTER in folder.sizes else None
        self._gates = np.log(self.screen.gates / (1 - self.screen.gates)).astype(np.float32)

    def cut(self, normalised: Iterable[str]) -> Cut:
        cut = Cut([], [0], [])
        for text in normalised:
            cut.tokens.append(ids := self.vocabulary.encode(text))
            cut.windows.extend(self.vocabulary.windows(ids))
            cut.bounds.append(len(cut.windows))
        return cut

    def judge(self, normalised: Iterable[str], only: ModelTier | None = None) -> Judged:
        """`only` names the tier that scores every window. Without it, the gates choose how far to read."""
        cut = self.cut(normalised)
        starts, counts = np.array(cut.bounds[:-1]), np.diff(cut.bounds)
        screened = self.screened(cut.windows)
        heads = screened.logits
        shifts = self._correction("screen", cut.windows, screened.features)
        chosen = self._escalate(cut, outputs(heads, shifts), only)
        by_model = np.zeros(len(starts), dtype=bool)
        if len(chosen):
            model = self.transformer.run(
                [cut.windows[at] for at in chosen],
                heads[chosen],
                leave_early=only is None,
                shifts=None if shifts is None else shifts[chosen],
            )
            heads[chosen] = model.logits
            if shifts is not None:  # a window that left early keeps the screen's correction
                finished = chosen[model.finished]
                windows = [cut.windows[at] for at in finished]
                shifts[finished] = self._correction("model", windows, model.features[model.finished])
            by_model[np.searchsorted(starts, chosen, side="right") - 1] = True
        logits = outputs(heads, shifts)
        meaning = screened.meaning[starts]
        if len(long := np.flatnonzero(counts > 1)):
            meaning[long] = self.screen.meaning([cut.tokens[at] for at in long])
        discount = np.outer(np.log(counts), _LENGTH_DISCOUNT).astype(np.float32)
        return Judged(cut, np.maximum.reduceat(logits, starts) - discount, heads, by_model, meaning)

    def screened(self, windows: Sequence[Ids]) -> Screened:
        """Returns the first tier's view, before any adapter's correction."""
        screened = self.screen.run(windows)
        if self._spelling:
            screened.logits[:, : len(SIGNALS)] += spelling_logits(
                self._spelling, windows, self.vocabulary.pieces
            )
        return screened

    def doubt(self, logits: Floats) -> Floats:
        """Returns how far each window's `heads.OUTPUTS` are past the screen's nearest gate, in logits."""
        return np.asarray((logits - self._gates).max(axis=1), dtype=np.float32)

    @cached_property
    def _spelling(self) -> Arrays | None:
        if "spelling.npz" not in self.folder.sizes:
            return None
        return mapped(
            f"spelling-{self.folder.digest('spelling.npz')}", lambda: self.folder.arrays("spelling.npz")
        )

    def _escalate(self, cut: Cut, logits: Floats, only: ModelTier | None) -> NDArray[np.intp]:
        """Returns the windows that the model must read."""
        doubt = self.doubt(logits)
        wanted = doubt >= 0 if only is None else np.full(len(doubt), only == "model")
        if len(cut.windows) > MOST_MODEL_WINDOWS:
            for start, end in pairwise(cut.bounds):
                if end - start > MOST_MODEL_WINDOWS:
                    wanted[start + np.argsort(-doubt[start:end], kind="stable")[MOST_MODEL_WINDOWS:]] = False
        return np.flatnonzero(wanted)

    def _correction(self, tier: ModelTier, windows: Sequence[Ids], features: Floats) -> Floats | None:
        return correction(self.adapter, tier, windows, features) if self.adapter else None
