"""Trains the English specialist of `text.specialist`: a second copy of the general model's last layers."""

import random
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from classifiers.preprocessing.tokens import END, Vocabulary
from classifiers.text.folder import Arrays
from classifiers.text.heads import CATEGORIES, SIGNALS, Floats, outputs, sigmoid
from classifiers.text.transformer import phrase_logits
from classifiers.training import variation
from classifiers.training.export import WEIGHT_LEVELS
from classifiers.training.finetune import Schedule
from classifiers.training.mix import next_rows
from classifiers.training.network import Network
from classifiers.training.quoting import english_quotations
from classifiers.training.rows import Row

SCHEDULE = Schedule(rounds=4, rate=1.2e-4)
LAST_SCHEDULE = Schedule(rounds=1, rate=7e-5)
_WORDS_OF_A_FRAGMENT = 10
# Rows a round, beside every hard case.
_QUOTATIONS, _REPEATED, _MISTAKES, _PADDED = 2200, 7500, 1300, 300
_SIGNALS_AND_HARM, _REPEATED_WEIGHT = [*range(len(SIGNALS)), -1], 1.5
_SUSPECTED = 0.15


class Specialist(Network):
    """Its logits are blended as in serving, so at first it answers exactly as the general model does."""

    def __init__(self, general: Network, blend: Arrays, shared_layers: int) -> None:
        super().__init__(deepcopy(general.bert).requires_grad_(), mean=False, frozen_layers=shared_layers)
        self.head, self._blend = deepcopy(general.head), blend
        # Weights that sat exactly on the integer steps would be rounded back there, and lose small updates.
        for weight in self.bert.encoder.layer[shared_layers:].parameters():
            if weight.dim() == 2:
                weight.data += (
                    (torch.rand(weight.shape) - 0.5) * weight.data.abs().amax(1, keepdim=True) / WEIGHT_LEVELS
                )

    def forward(self, ids: Tensor) -> list[Tensor]:
        windows = [row[1 : row.tolist().index(END)].astype(np.uint16) for row in ids.numpy()]
        [own] = super().forward(ids)
        blended = own * torch.from_numpy(self._blend["slope"]) + torch.from_numpy(
            phrase_logits(self._blend, windows)
        )
        return [torch.cat([blended[:, : len(SIGNALS)], own[:, len(SIGNALS) :]], 1)]


class Rounds:
    """Draws the specialist's rows.

    `everyday` and `others` pair rows with the general model's logits. On those the specialist learns to
    answer as that model does, except where it suspects an everyday post that is labelled harmless.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        hard_cases: list[Row],
        everyday: tuple[list[Row], Floats],
        others: tuple[list[Row], Floats],
    ) -> None:
        self._vocabulary, self._hard_cases = vocabulary, hard_cases
        self._mistakes: list[Row] = []
        self._repeated: list[Row] = []
        self._fillers = [row for row in everyday[0] if row.weights[-1] and not row.targets.any()]
        for (rows, logits), is_everyday in ((everyday, True), (others, False)):
            for row, answer in zip(rows, sigmoid(outputs(logits)), strict=True):
                suspected = answer[: len(CATEGORIES)].max() >= _SUSPECTED
                if is_everyday and suspected and row.weights[-1] and not row.positive:
                    self._mistakes.append(row)
                elif suspected or len(row.ids) % 2:  # half of the rest, which teach little
                    self._repeated.append(_answering(row, answer))
        for rows in (self._mistakes, self._repeated):
            random.Random(0).shuffle(rows)

    def draw(self, number: int) -> list[Row]:
        rng, vocabulary = random.Random(number), self._vocabulary
        rows = self._hard_cases + next_rows(self._mistakes, number * _MISTAKES, _MISTAKES)
        rows = [variation.vary(row, rng.choice(self._fillers), vocabulary, rng) for row in rows]
        bad = [row for row in self._hard_cases if row.positive]
        rows += [variation.padded(row, self._fillers, rng) for row in rng.choices(bad, k=_PADDED)]
        rows += [
            variation.padded(row, self._fillers, rng) for row in rng.choices(self._fillers, k=_PADDED // 2)
        ]
        rows += [make(vocabulary, rng) for make in variation.MADE_UP for _ in range(100)]
        rows += english_quotations(vocabulary, _QUOTATIONS, rng)
        return rows + next_rows(self._repeated, number * _REPEATED, _REPEATED)

    def draw_last(self, addresses: list[Row]) -> list[Row]:
        """Returns one more round with `addresses`, and again the short scams that resemble them."""
        short = [
            row for row in self._hard_cases if row.targets[0] == 1 and len(row.ids) <= _WORDS_OF_A_FRAGMENT
        ]
        return self.draw(SCHEDULE.rounds) + addresses + short * 2


def _answering(row: Row, answer: Floats) -> Row:
    """The row's own word on the kind of its fault stands."""
    targets, weights = row.targets.copy(), row.weights.copy()
    targets[_SIGNALS_AND_HARM], weights[_SIGNALS_AND_HARM] = answer, _REPEATED_WEIGHT
    return replace(row, targets=targets, weights=weights)
