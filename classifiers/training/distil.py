"""Trains a screen: from the model's scores for the training texts, or from their labels."""

import logging
import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from classifiers.preprocessing.tokens import PAD, Ids
from classifiers.text.folder import Arrays
from classifiers.text.heads import HEADS, SIGNALS, Floats
from classifiers.text.screen import CEILING, meaning_table, token_inputs
from classifiers.training.network import padded, with_harm
from classifiers.training.rows import Row

_LEXICAL, _FILTERS, _HIDDEN = 32, 96, 128
_RATE = 4e-3
_START_SPREAD = 0.5
log = logging.getLogger(__name__)


class Student(nn.Module):  # type: ignore[misc, unused-ignore]
    """The network that `classifiers.text.screen` runs in numpy."""

    def __init__(self, static: Arrays) -> None:
        super().__init__()
        torch.manual_seed(0)
        self.inputs = torch.from_numpy(token_inputs(static))
        self.meaning = torch.from_numpy(meaning_table(static)).float()
        size, dimensions = self.inputs.shape
        self.lexical = nn.Embedding(size, _LEXICAL, padding_idx=PAD)
        nn.init.zeros_(self.lexical.weight)
        self.filters = nn.Linear(dimensions + _LEXICAL, 3 * _FILTERS, bias=False)
        self.filter_bias = nn.Parameter(torch.zeros(_FILTERS))
        self.hidden = nn.Linear(2 * _FILTERS + dimensions, _HIDDEN)
        self.output = nn.Linear(_HIDDEN, len(HEADS))
        self.output.bias.data[: len(SIGNALS)] = -4

    def forward(self, ids: Tensor) -> Tensor:
        real = (ids != PAD)[..., None]
        # Hiding the learned vector at times keeps the static one useful, which is all that a rare word has.
        shown = torch.rand(real.shape) > 0.1 * self.training
        vectors = torch.cat([functional.embedding(ids, self.inputs), self.lexical(ids) * shown], -1)
        before, at, after = self.filters(vectors).chunk(3, -1)
        summed = (
            at + functional.pad(before[:, :-1], (0, 0, 1, 0)) + functional.pad(after[:, 1:], (0, 0, 0, 1))
        )
        outputs = functional.hardtanh(summed + self.filter_bias, 0, CEILING) * real
        direction = functional.normalize(functional.embedding_bag(ids, self.meaning, mode="sum"))
        pooled = torch.cat([outputs.max(1)[0], outputs.sum(1) / real.sum(1).clamp(min=1), direction], 1)
        logits: Tensor = self.output(self.hidden(pooled).relu())
        return logits

    @torch.no_grad()  # type: ignore[untyped-decorator, unused-ignore]
    def load(self, arrays: Arrays) -> None:
        """Takes the weights that `arrays` gave. Heads that they lack stay as they are."""
        weights = {name: torch.tensor(array) for name, array in arrays.items()}
        self.lexical.weight.copy_(weights["lexical"] * weights["lexical_scale"])
        self.filters.weight.copy_(torch.cat(list(weights["filters"]), 1).T)
        self.filter_bias.copy_(weights["filter_bias"])
        self.hidden.weight.copy_(weights["hidden"].T)
        self.hidden.bias.copy_(weights["hidden_bias"])
        heads = len(weights["output_bias"])
        self.output.weight[:heads], self.output.bias[:heads] = weights["output"].T, weights["output_bias"]

    @torch.no_grad()  # type: ignore[untyped-decorator, unused-ignore]
    def start_from(self, vectors: Floats) -> None:
        """Starts each token's learned vector from the main axes of `vectors`, a trained model's view of it.

        The screen then knows something of the many tokens that its own rows hold seldom or never.
        """
        centred = torch.from_numpy(vectors - vectors.mean(0))
        main = centred @ torch.linalg.eigh(centred.T @ centred)[1][:, -_LEXICAL:]
        self.lexical.weight.copy_(_START_SPREAD * main / main.std(0).sqrt() / main.std(0).sqrt().mean())
        self.lexical.weight[PAD] = 0

    def arrays(self, levels: int = 127) -> Arrays:
        state = {name: value.numpy() for name, value in self.state_dict().items()}
        scale = np.abs(state["lexical.weight"]).max() / np.float32(levels)
        return {
            "lexical": np.rint(state["lexical.weight"] / scale).astype(np.int8),
            "lexical_scale": scale,
            "filters": np.stack(np.split(state["filters.weight"].T, 3, axis=1)),
            "filter_bias": state["filter_bias"],
            "hidden": state["hidden.weight"].T.copy(),
            "hidden_bias": state["hidden.bias"],
            "output": state["output.weight"].T.copy(),
            "output_bias": state["output.bias"],
        }


def teach(
    student: Student, windows: Sequence[Ids], logits: Floats, epochs: int, rate: float = _RATE
) -> Arrays:
    """Returns the weights of a screen that imitates `logits`."""
    teacher = with_harm(torch.from_numpy(logits))
    weights = torch.tensor([1.0] * len(SIGNALS) + [0.02] * (len(HEADS) - len(SIGNALS)) + [1.0])
    weights[HEADS.index("spam")] = 5  # one head against seven kinds of harm, and rare in these rows

    def loss(guess: Tensor, batch: Tensor) -> Tensor:
        target = teacher[batch]
        # Matching logits as well keeps the order among the posts that the screen clears.
        order = (functional.smooth_l1_loss(guess, target, reduction="none") * weights).mean()
        return functional.binary_cross_entropy_with_logits(guess, target.sigmoid(), weights) + 0.02 * order

    _fit(student, windows, loss, epochs, rate)
    return student.arrays()


def learn(student: Student, rows: Sequence[Row], epochs: int) -> Arrays:
    """Returns the weights of a screen that is trained on the rows' own labels."""
    targets = torch.from_numpy(np.stack([row.targets for row in rows]))
    weights = torch.from_numpy(np.stack([row.weights for row in rows]))

    def loss(guess: Tensor, batch: Tensor) -> Tensor:
        return functional.binary_cross_entropy_with_logits(guess, targets[batch], weights[batch])

    _fit(student, [row.ids for row in rows], loss, epochs, _RATE / 2)
    return student.arrays(levels=40)  # coarser, so that the file is smaller


def _fit(
    student: Student,
    windows: Sequence[Ids],
    loss: Callable[[Tensor, Tensor], Tensor],
    epochs: int,
    rate: float,
) -> None:
    rng = random.Random(0)
    optimiser = torch.optim.AdamW(student.train().parameters(), weight_decay=0.05, fused=True)
    ids = padded(windows)[:, 1:]
    lengths = torch.tensor([len(window) for window in windows])
    ids[torch.arange(len(ids)), lengths] = PAD
    for epoch in range(epochs):
        batches = list(torch.split((lengths + torch.rand(len(ids))).argsort(), 192))
        rng.shuffle(batches)
        total = 0.0
        for step, batch in enumerate(batches):
            optimiser.param_groups[0]["lr"] = rate * (1 - (epoch + step / len(batches)) / epochs)
            error: Any = loss(with_harm(student(ids[batch, : max(1, int(lengths[batch].max()))])), batch)
            error.backward()
            optimiser.step()
            optimiser.zero_grad()
            total += error.item()
        log.info("screen epoch %d: loss %.4f", epoch + 1, total / len(batches))
