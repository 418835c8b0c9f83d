"""Trains the early exits of `text.exits` to guess the whole transformer's logits."""

import logging
import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from classifiers.preprocessing.tokens import Ids
from classifiers.text.exits import WIDTH
from classifiers.text.folder import Arrays
from classifiers.text.heads import OUTPUTS, SIGNALS, Floats
from classifiers.text.tiers import Tiers
from classifiers.training import network
from classifiers.training.network import linear, with_harm

_HIDDEN, _BATCH, _EPOCHS, _RATE = 128, 96, 4, 2e-3
_AT_ONCE = 200
_ORDER = 0.03  # the weight of matching logits too, which keeps the order among the posts that are cleared
log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Traces:
    """What the transformer made of some windows: its states at each exit, and its calibrated logits."""

    states: list[list[NDArray[np.float16]]]
    logits: Floats


def trace(tiers: Tiers, windows: Sequence[Ids]) -> Traces:
    layers, parts = tiers.transformer.layers, []
    kept: list[list[NDArray[np.float16]]] = [[] for _ in layers.stages]
    for first in range(0, len(windows), _AT_ONCE):
        part = windows[first : first + _AT_ONCE]
        states = layers.start(part)
        for stage, found in zip(layers.stages, kept, strict=True):
            states = layers.advance(stage, states)
            found += [window[0].astype(np.float16) for window in states]
        parts.append(tiers.transformer.finish(states, part, tiers.screened(part).logits)[0])
    return Traces(kept, np.vstack(parts))


class Guesser(nn.Module):  # type: ignore[misc, unused-ignore]
    """The network that `text.exits.Exit` runs in numpy."""

    def __init__(self) -> None:
        super().__init__()
        torch.manual_seed(0)
        self.narrow, self.filters = nn.Linear(network.WIDTH, WIDTH), nn.Linear(WIDTH, 3 * WIDTH)
        self.hidden, self.output = (
            nn.Linear(2 * WIDTH + len(OUTPUTS), _HIDDEN),
            nn.Linear(_HIDDEN, len(SIGNALS)),
        )
        nn.init.zeros_(self.output.weight)
        self.screen_share = nn.Parameter(torch.full([len(SIGNALS)], 0.8))

    def forward(self, states: Tensor, real: Tensor, screened: Tensor) -> Tensor:
        """`real` is 1 for a token and 0 for padding, with a last axis of length 1."""
        narrow = linear(self.narrow, states).relu() * real
        before, at, after = (linear(self.filters, narrow) * real).chunk(3, -1)
        beside = functional.pad(before[:, :-1], (0, 0, 1, 0)) + functional.pad(after[:, 1:], (0, 0, 0, 1))
        mixed, signals = (narrow + at + beside).relu() * real, screened[:, : len(SIGNALS)]
        inputs = torch.cat([mixed.max(1)[0], mixed.sum(1) / real.sum(1), with_harm(signals) / 4 + 1], 1)
        logits: Tensor = signals * self.screen_share + self.output(self.hidden(inputs).relu())
        return logits

    def arrays(self) -> Arrays:
        state = self.state_dict()
        return {
            name.removesuffix(".weight").replace(".", "_"): state[name].numpy().T.astype(np.float16)
            for name in state
        }


def fit(traces: Sequence[Traces], screened: Floats) -> Arrays:
    """Returns all exits' weights, stacked. `screened` holds the screen's logits for all of `traces`."""
    wanted = np.vstack([part.logits for part in traces])
    by_exit = [[*chain(*parts)] for parts in zip(*(part.states for part in traces), strict=True)]
    exits = [_fitted(states, screened, wanted).arrays() for states in by_exit]
    return {name: np.stack([weights[name] for weights in exits]) for name in exits[0]}


def _fitted(states: list[NDArray[np.float16]], screened: Floats, wanted: Floats) -> Guesser:
    guesser, rng = Guesser(), random.Random(0)
    lengths = np.array([len(window) for window in states])
    order = np.argsort(lengths + np.random.default_rng(0).random(len(lengths)))
    batches = np.array_split(order, max(1, len(order) // _BATCH))
    optimiser = torch.optim.AdamW(guesser.parameters(), weight_decay=0.05, fused=True)
    targets = with_harm(torch.from_numpy(wanted[:, : len(SIGNALS)]))
    for epoch in range(_EPOCHS):
        rng.shuffle(batches)
        total = 0.0
        for step, batch in enumerate(batches):
            progress = (epoch + step / len(batches)) / _EPOCHS
            optimiser.param_groups[0]["lr"] = _RATE * min(20 * progress + 0.01, 1 - progress)
            real = np.arange(lengths[batch].max()) < lengths[batch, None]
            inputs = torch.zeros((*real.shape, network.WIDTH))
            inputs.numpy()[real] = (
                torch.from_numpy(np.concatenate([states[at] for at in batch])).float().numpy()
            )
            guess = with_harm(
                guesser(inputs, torch.from_numpy(real[..., None]).float(), torch.from_numpy(screened[batch]))
            )
            loss: Any = functional.binary_cross_entropy_with_logits(guess, targets[batch].sigmoid())
            (loss + _ORDER * functional.smooth_l1_loss(guess, targets[batch])).backward()
            optimiser.step()
            optimiser.zero_grad()
            total += loss.item()
        log.info("exit epoch %d: loss %.4f", epoch + 1, total / len(batches))
    return guesser
