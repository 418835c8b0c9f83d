"""Teaches the screen from the model's scores for the training texts."""

import logging
import random
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from classifiers.preprocessing.tokens import PAD, Ids
from classifiers.text.folder import Arrays
from classifiers.text.heads import HEADS, OUTPUTS, SIGNALS, Floats
from classifiers.text.screen import CEILING, meaning_table, token_inputs
from classifiers.training.finetune import padded, with_harm

_LEXICAL, _FILTERS, _HIDDEN = 32, 96, 128
# A window goes on to the model when the screen gives it one of these chances.
GATES = {
    "spam": 0.15,
    "hate": 0.03,
    "abuse": 0.025,
    "violent_speech": 0.03,
    "adult": 0.015,
    "self_harm": 0.03,
    "illegal": 0.01,
    "graphic_violence": 0.01,
    "profanity": 0.05,
    "violence_news": 0.999,  # only a caution, and common in ordinary posts: the screen's word is enough
    "harm": 0.08,
}
log = logging.getLogger(__name__)


class Student(nn.Module):  # type: ignore[misc, unused-ignore]
    """The network that `classifiers.text.screen` runs in numpy."""

    def __init__(self, static: Arrays) -> None:
        super().__init__()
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
        outputs = functional.hardtanh(summed + self.filter_bias.to(at.dtype), 0, CEILING) * real
        direction = functional.normalize(functional.embedding_bag(ids, self.meaning, mode="sum"))
        pooled = torch.cat([outputs.max(1)[0], outputs.sum(1) / real.sum(1).clamp(min=1), direction], 1)
        with torch.autocast("cpu", enabled=False):
            logits: Tensor = self.output(self.hidden(pooled.float()).relu())
        return logits

    def arrays(self) -> Arrays:
        state = {name: value.numpy() for name, value in self.state_dict().items()}
        scale = np.abs(state["lexical.weight"]).max() / np.float32(127)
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


def teach(windows: Sequence[Ids], logits: Floats, static: Arrays, epochs: int = 6) -> Arrays:
    """Returns the weights of a screen that imitates `logits`."""
    torch.manual_seed(0)
    student, rng = Student(static).train(), random.Random(0)
    optimiser = torch.optim.AdamW(student.parameters(), weight_decay=0.05, fused=True)
    ids = padded(windows)[:, 1:]
    lengths = torch.tensor([len(window) for window in windows])
    ids[torch.arange(len(ids)), lengths] = PAD
    teacher = with_harm(torch.from_numpy(logits))
    weights = torch.tensor([1.0] * len(SIGNALS) + [0.02] * (len(HEADS) - len(SIGNALS)) + [1.0])
    weights[HEADS.index("spam")] = 5  # one head against seven kinds of harm, and rare in these rows
    for epoch in range(epochs):
        batches = list(torch.split((lengths + torch.rand(len(ids))).argsort(), 128))
        rng.shuffle(batches)
        total = 0.0
        for step, batch in enumerate(batches):
            optimiser.param_groups[0]["lr"] = 4e-3 * (1 - (epoch + step / len(batches)) / epochs)
            with torch.autocast("cpu", torch.bfloat16):
                guess = with_harm(student(ids[batch, : max(1, int(lengths[batch].max()))]))
            target = teacher[batch]
            loss: Any = functional.binary_cross_entropy_with_logits(guess, target.sigmoid(), weights)
            # Matching logits as well keeps the order among the posts that the screen clears.
            loss = loss + 0.02 * (functional.smooth_l1_loss(guess, target, reduction="none") * weights).mean()
            loss.backward()
            optimiser.step()
            optimiser.zero_grad()
            total += loss.item()
        log.info("screen epoch %d: loss %.4f", epoch + 1, total / len(batches))
    return Student.arrays(student) | {"gates": np.array([GATES[name] for name in OUTPUTS])}
