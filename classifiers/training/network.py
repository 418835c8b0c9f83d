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


def linear(layer: Any, states: Tensor) -> Tensor:
    product: Any = _Product
    rows: Tensor = product.apply(states.reshape(-1, states.shape[-1]), layer.weight)
    return rows.add_(layer.bias).view(*states.shape[:-1], -1)


def _head() -> Any:
    head = nn.Linear(WIDTH, len(HEADS))
    nn.init.normal_(head.weight, std=0.02)
    head.bias.data[: len(SIGNALS)] = -3
    return head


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
        self.head, self.early_heads = _head(), nn.ModuleDict()

    def features(self, ids: Tensor) -> Tensor:
        """Returns one vector for each row of `ids`, which `padded` made."""
        return self._features_by_layer(ids)[-1]

    def _features_by_layer(self, ids: Tensor) -> list[Tensor]:
        real, states, found = ids != PAD, self.embedded(ids), []
        for layer in self.bert.encoder.layer:
            states = self.fed_forward(layer, self.attended(layer, states, real))
            found.append(
                (states * real[..., None]).sum(1) / real.sum(1, keepdim=True) if self.mean else states[:, 0]
            )
        return found

    def add_early_heads(self, depths: Sequence[int]) -> None:
        """Has the network answer after these numbers of layers too, so that they learn what an exit needs."""
        self.early_heads.update({str(depth): _head() for depth in depths})

    def embedded(self, ids: Tensor) -> Tensor:
        table = self.bert.embeddings
        places = table.position_embeddings.weight[: ids.shape[1]] + table.token_type_embeddings.weight[0]
        states: Tensor = table.LayerNorm(table.word_embeddings(ids) + places)
        return states

    def attended(self, layer: Any, states: Tensor, real: Tensor) -> Tensor:
        """Returns the states after the first half of a layer. `real` is false for padding."""
        asked = states[:, :1] if layer is self.bert.encoder.layer[-1] and not self.mean else states
        attention, after = layer.attention.self, layer.attention.output
        parts = linear(attention.query, asked), linear(attention.key, states), linear(attention.value, states)
        query, key, value = (
            part.view(*part.shape[:-1], ATTENTION_HEADS, -1).transpose(1, 2) for part in parts
        )
        mixed = functional.scaled_dot_product_attention(query, key, value, real[:, None, None, :])
        result: Tensor = after.LayerNorm(asked + linear(after.dense, mixed.transpose(1, 2).flatten(2)))
        return result

    def inner(self, layer: Any, states: Tensor) -> Tensor:
        return functional.gelu(linear(layer.intermediate.dense, states))

    def fed_forward(self, layer: Any, states: Tensor) -> Tensor:
        """Returns the states after the second half of a layer."""
        result: Tensor = layer.output.LayerNorm(
            states + linear(layer.output.dense, self.inner(layer, states))
        )
        return result

    def forward(self, ids: Tensor) -> list[Tensor]:
        """Returns the logits of the last layer, then those of any early heads."""
        features = self._features_by_layer(ids)
        early = [head(features[int(depth) - 1]) for depth, head in self.early_heads.items()]
        return [self.head(functional.dropout(features[-1], 0.1, self.training)), *early]


def with_harm(logits: Tensor) -> Tensor:
    """Appends harm, whose odds are the sum of the categories' odds: it rises with every one of them."""
    return torch.cat([logits, logits[:, HARMFUL].logsumexp(1, keepdim=True)], 1)


def padded(rows: Sequence[Ids]) -> Tensor:
    ids = np.full((len(rows), max(map(len, rows)) + 2), PAD, dtype=np.int64)
    for line, row in zip(ids, rows, strict=True):
        line[: len(row) + 2] = [START, *row, END]
    return torch.from_numpy(ids)
