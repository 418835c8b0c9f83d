"""The transformer as PyTorch trains it. `export` writes the same computation for onnxruntime."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from classifiers.preprocessing.tokens import END, PAD, START, Ids
from classifiers.text.heads import HARMFUL, HEADS, SIGNALS, Floats

WIDTH, ATTENTION_HEADS = 384, 12


class _Product(torch.autograd.Function):  # type: ignore[misc, unused-ignore]
    """`rows @ weight.T` through numpy, whose BLAS is half as fast again as PyTorch's on AMD processors."""

    @staticmethod
    def forward(context: Any, rows: Tensor, weight: Tensor) -> Tensor:
        context.save_for_backward(rows, weight)
        return torch.from_numpy(rows.detach().numpy() @ weight.detach().numpy().T)

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor, Tensor]:
        rows, weight = (saved.detach().numpy() for saved in context.saved_tensors)
        slope = slopes[0].contiguous().numpy()
        return torch.from_numpy(slope @ weight), torch.from_numpy(slope.T @ rows)


def _linear(layer: Any, states: Tensor) -> Tensor:
    product: Any = _Product
    rows: Tensor = product.apply(states.reshape(-1, states.shape[-1]), layer.weight)
    return rows.add_(layer.bias).view(*states.shape[:-1], -1)


class Network(nn.Module):  # type: ignore[misc, unused-ignore]
    """A BERT encoder with one linear layer for `HEADS`.

    With `mean`, it reads the mean of the last layer's tokens. Without, it reads the first token, and the
    last layer computes that token alone, which saves a seventh.
    """

    def __init__(self, bert: Any, *, mean: bool, frozen_layers: int) -> None:
        super().__init__()
        self.bert: Any = bert
        self.mean = mean
        # Set where the token vectors are shipped in four bits: their levels, and a scale for each.
        self.token_levels: tuple[NDArray[np.uint8], Floats] | None = None
        bert.embeddings.requires_grad_(False)
        bert.encoder.layer[:frozen_layers].requires_grad_(False)
        self.head = nn.Linear(WIDTH, len(HEADS))
        nn.init.normal_(self.head.weight, std=0.02)
        self.head.bias.data[: len(SIGNALS)] = -3

    def features(self, ids: Tensor) -> Tensor:
        """Returns one vector for each row of `ids`, which `padded` made."""
        table, layers, real = self.bert.embeddings, self.bert.encoder.layer, ids != PAD
        places = table.position_embeddings.weight[: ids.shape[1]] + table.token_type_embeddings.weight[0]
        states: Tensor = table.LayerNorm(table.word_embeddings(ids) + places)
        for layer in layers:
            asked = states[:, :1] if layer is layers[-1] and not self.mean else states
            attention, after = layer.attention.self, layer.attention.output
            parts = (
                _linear(attention.query, asked),
                _linear(attention.key, states),
                _linear(attention.value, states),
            )
            query, key, value = (
                part.view(*part.shape[:-1], ATTENTION_HEADS, -1).transpose(1, 2) for part in parts
            )
            mixed = functional.scaled_dot_product_attention(query, key, value, real[:, None, None, :])
            states = after.LayerNorm(asked + _linear(after.dense, mixed.transpose(1, 2).flatten(2)))
            inner = functional.gelu(_linear(layer.intermediate.dense, states))
            states = layer.output.LayerNorm(states + _linear(layer.output.dense, inner))
        return (states * real[..., None]).sum(1) / real.sum(1, keepdim=True) if self.mean else states[:, 0]

    def forward(self, ids: Tensor) -> Tensor:
        logits: Tensor = self.head(functional.dropout(self.features(ids), 0.1, self.training))
        return logits


def with_harm(logits: Tensor) -> Tensor:
    """Appends harm, whose odds are the sum of the categories' odds: it rises with every one of them."""
    return torch.cat([logits, logits[:, HARMFUL].logsumexp(1, keepdim=True)], 1)


def padded(rows: Sequence[Ids]) -> Tensor:
    ids = np.full((len(rows), max(map(len, rows)) + 2), PAD, dtype=np.int64)
    for line, row in zip(ids, rows, strict=True):
        line[: len(row) + 2] = [START, *row, END]
    return torch.from_numpy(ids)
