"""Fine-tunes a network a round at a time, resuming from its checkpoint."""

import logging
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from classifiers.training.network import Network, padded, with_harm
from classifiers.training.rows import Row

_BATCH_TOKENS = 1100
_WARM_UP, _COOL_DOWN = 0.02, 0.7  # the shares of the run in which the rate rises from 0, and falls to it
_HEAD_FACTOR = 8
_EARLY_SHARE = 0.35  # of an early head's loss
log = logging.getLogger(__name__)


class Schedule(NamedTuple):
    rounds: int
    rate: float


def _batches(rows: list[Row], rng: random.Random) -> list[list[Row]]:
    rng.shuffle(rows)
    batches: list[list[Row]] = [[]]
    for row in sorted(rows, key=lambda row: len(row.ids)):
        if len(batches[-1]) >= 64 or len(batches[-1]) * (len(row.ids) + 2) >= _BATCH_TOKENS:
            batches.append([])
        batches[-1].append(row)
    rng.shuffle(batches)
    return batches


def finetune(
    network: Network, draw: Callable[[int], list[Row]], schedule: Schedule, checkpoint: Path
) -> None:
    """Trains `network` in place. `draw` gives the rows of a round from its number."""
    trained = {name: weight for name, weight in network.named_parameters() if weight.requires_grad}
    body = [weight for name, weight in trained.items() if name.startswith("bert.")]
    heads = [*network.head.parameters(), *network.early_heads.parameters()]
    groups: list[dict[str, Any]] = [{"params": body}, {"params": heads}]
    optimiser, done = torch.optim.AdamW(groups, fused=True), 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["weights"], strict=False)
        optimiser.load_state_dict(saved["optimiser"])
        done = saved["rounds"]
    network.train()
    for number in range(done, schedule.rounds):
        torch.manual_seed(number)
        batches, total = _batches(draw(number), random.Random(number)), 0.0
        for step, batch in enumerate(batches):
            progress = (number + step / len(batches)) / schedule.rounds
            rate = schedule.rate * min(progress / _WARM_UP + 0.01, 1, (1 - progress) / _COOL_DOWN)
            for group, factor in zip(optimiser.param_groups, (1, _HEAD_FACTOR), strict=True):
                group["lr"] = rate * factor
            targets = torch.from_numpy(np.stack([row.targets for row in batch]))
            weights = torch.from_numpy(np.stack([row.weights for row in batch]))
            losses: list[Any] = [
                functional.binary_cross_entropy_with_logits(
                    with_harm(logits), targets, weights, reduction="sum"
                )
                for logits in network(padded([row.ids for row in batch]))
            ]
            # A fixed divisor gives a row the same weight in a batch of short posts as in one of long posts.
            ((losses[0] + _EARLY_SHARE * sum(losses[1:])) / 64).backward()
            nn.utils.clip_grad_norm_(body, 5.0)
            optimiser.step()
            optimiser.zero_grad()
            total += losses[0].item()
        rows = sum(map(len, batches))
        log.info("round %d of %d: %d rows, loss %.3f", number + 1, schedule.rounds, rows, total / rows)
        state = {"weights": trained, "optimiser": optimiser.state_dict(), "rounds": number + 1}
        torch.save(state, checkpoint.with_suffix(".part"))
        checkpoint.with_suffix(".part").replace(checkpoint)
    network.eval()
