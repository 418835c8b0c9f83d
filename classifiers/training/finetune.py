"""Fine-tunes MiniLM on the mix, a round at a time, resuming from its checkpoint."""

import logging
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers import AutoModel

from classifiers.preprocessing.tokens import END, PAD, START, Ids, Vocabulary
from classifiers.text.heads import HARMFUL, HEADS, SIGNALS
from classifiers.training import mix
from classifiers.training.rows import Row

BASE = "sentence-transformers/all-MiniLM-L6-v2"
ROUNDS = 14
_AVERAGED = range(7, ROUNDS + 1)
WIDTH, ATTENTION_HEADS = 384, 12
_BATCH_TOKENS = 1800
_RATE = 8e-5  # higher rates fit the mix better and other sources worse
log = logging.getLogger(__name__)


class Network(nn.Module):  # type: ignore[misc, unused-ignore]
    """MiniLM read at its first token. The last layer computes that token alone, which saves a seventh."""

    def __init__(self) -> None:
        super().__init__()
        self.bert: Any = AutoModel.from_pretrained(BASE, add_pooling_layer=False)
        self.bert.embeddings.word_embeddings.sparse = True
        self.head = nn.Linear(WIDTH, len(HEADS))
        nn.init.normal_(self.head.weight, std=0.02)
        self.head.bias.data[: len(SIGNALS)] = -3

    def forward(self, ids: Tensor) -> Tensor:
        table = self.bert.embeddings
        places = table.position_embeddings.weight[: ids.shape[1]] + table.token_type_embeddings.weight[0]
        states = table.LayerNorm(table.word_embeddings(ids) + places)
        mask = torch.where(ids == PAD, -1e4, 0.0)[:, None, None, :]
        for layer in self.bert.encoder.layer:
            asked = states[:, :1] if layer is self.bert.encoder.layer[-1] else states
            attention, low = layer.attention.self, states.to(torch.get_autocast_dtype("cpu"))
            source = low if torch.is_autocast_enabled("cpu") else states
            query, key, value = (
                part.unflatten(-1, (ATTENTION_HEADS, -1)).transpose(1, 2)
                for part in (
                    attention.query(source[:, : asked.shape[1]].contiguous()),
                    attention.key(source),
                    attention.value(source),
                )
            )
            shares = (query @ key.transpose(-1, -2) * query.shape[-1] ** -0.5 + mask).softmax(-1)
            mixed = (shares @ value).transpose(1, 2).flatten(2)
            states = layer.attention.output.LayerNorm(asked + layer.attention.output.dense(mixed))
            inner = functional.gelu(layer.intermediate.dense(states))
            states = layer.output.LayerNorm(states + layer.output.dense(inner))
        with torch.autocast("cpu", enabled=False):
            logits: Tensor = self.head(functional.dropout(states[:, 0].float(), 0.1, self.training))
        return logits


def with_harm(logits: Tensor) -> Tensor:
    """Appends harm, whose odds are the sum of the categories' odds: it rises with every one of them."""
    return torch.cat([logits, logits[:, HARMFUL].logsumexp(1, keepdim=True)], 1)


def padded(rows: Sequence[Ids]) -> Tensor:
    ids = np.full((len(rows), max(map(len, rows)) + 2), PAD, dtype=np.int64)
    for line, row in zip(ids, rows, strict=True):
        line[: len(row) + 2] = [START, *row, END]
    return torch.from_numpy(ids)


def _batches(rows: list[Row], rng: random.Random) -> list[list[Row]]:
    rng.shuffle(rows)
    batches: list[list[Row]] = [[]]
    for row in sorted(rows, key=lambda row: len(row.ids)):
        if len(batches[-1]) >= 128 or len(batches[-1]) * (len(row.ids) + 2) >= _BATCH_TOKENS:
            batches.append([])
        batches[-1].append(row)
    rng.shuffle(batches)
    return batches


def finetune(sets: mix.Sets, vocabulary: Vocabulary, checkpoint: Path, until: int = ROUNDS) -> None:
    """Returning means that `checkpoint` holds the network after `until` rounds."""
    torch.manual_seed(0)
    network = Network().train()
    words = network.bert.embeddings.word_embeddings.weight
    body = [weight for weight in network.bert.parameters() if weight is not words]
    groups: list[dict[str, Any]] = [{"params": body}, {"params": network.head.parameters()}]
    dense = torch.optim.AdamW(groups, fused=True)
    sparse = torch.optim.SparseAdam([words])
    parts: dict[str, Any] = {"network": network, "dense": dense, "sparse": sparse}
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        done = saved["rounds"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    for number in range(done, until):
        batches, total = _batches(mix.draw(sets, vocabulary, number), random.Random(number)), 0.0
        log.info("round %d of %d: %d batches", number + 1, ROUNDS, len(batches))
        for step, batch in enumerate(batches):
            progress = (number + step / len(batches)) / ROUNDS
            rate = _RATE * min(progress / 0.015 + 0.01, 1, (1 - progress) / 0.7)
            for group, factor in zip((*dense.param_groups, *sparse.param_groups), (1, 8, 2), strict=True):
                group["lr"] = rate * factor
            with torch.autocast("cpu", torch.bfloat16):
                logits = with_harm(network(padded([row.ids for row in batch])))
            targets = torch.from_numpy(np.stack([row.targets for row in batch]))
            weights = torch.from_numpy(np.stack([row.weights for row in batch]))
            # A fixed divisor gives a row the same weight in a batch of short posts as in one of long posts.
            loss: Any = (
                functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="sum") / 64
            )
            loss.backward()
            nn.utils.clip_grad_norm_(body, 5.0)
            for optimiser in (dense, sparse):
                optimiser.step()
                optimiser.zero_grad()
            total += loss.item()
            if step % 100 == 99:
                log.info("batch %d: loss %.3f", step + 1, total / (step + 1))
        if number + 1 in _AVERAGED:
            torch.save(network.state_dict(), checkpoint.with_suffix(f".round{number + 1}"))
        state = {name: part.state_dict() for name, part in parts.items()}
        torch.save(state | {"rounds": number + 1}, checkpoint.with_suffix(".part"))
        checkpoint.with_suffix(".part").replace(checkpoint)


def averaged(checkpoint: Path) -> Network:
    """Returns the mean of the later rounds' weights. The earlier suit other sources; the last, negation."""
    rounds = [torch.load(checkpoint.with_suffix(f".round{number}")) for number in _AVERAGED]
    network = Network()
    network.load_state_dict({name: sum(saved[name] for saved in rounds) / len(rounds) for name in rounds[0]})
    return network
