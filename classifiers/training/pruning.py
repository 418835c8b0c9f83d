"""Narrows a transformer's feed-forward layers, which hold two thirds of its cost.

Neurons are dropped one at a time, each time the one that the others can best stand in for. The weights of
the others then take over its work, by least squares on real text.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from scipy.linalg import blas
from torch import nn

from classifiers.preprocessing.tokens import PAD, Ids
from classifiers.training.network import Network, padded

_DAMPING = 1e-3  # of the neurons' mean variance: a neuron that the sample seldom woke is not free to drop
_BATCH = 40


@torch.no_grad()  # type: ignore[untyped-decorator, unused-ignore]
def prune(network: Network, windows: Sequence[Ids], width: int) -> None:
    """Leaves each layer of `network` with `width` neurons, judging them on `windows`."""
    ordered = sorted(windows, key=len)
    ids = [padded(ordered[first : first + _BATCH]) for first in range(0, len(ordered), _BATCH)]
    masks, states = [part != PAD for part in ids], [network.embedded(part) for part in ids]
    for layer in network.bert.encoder.layer:
        states = [network.attended(layer, *part) for part in zip(states, masks, strict=True)]
        inner = [network.inner(layer, part[real]).numpy() for part, real in zip(states, masks, strict=True)]
        _narrow(layer, np.concatenate(inner), width)
        states = [network.fed_forward(layer, part) for part in states]


def _narrow(layer: Any, inner: np.typing.NDArray[np.float32], width: int) -> None:
    into, out = layer.intermediate.dense, layer.output.dense
    mean = inner.mean(axis=0)
    inner -= mean
    moments = (inner.T @ inner).astype(np.float64)
    moments[np.diag_indices_from(moments)] += _DAMPING * moments.diagonal().mean()
    inverse = np.asfortranarray(np.linalg.inv(moments))
    weights = np.asfortranarray(out.weight.numpy(), dtype=np.float64)
    kept = np.ones(len(mean), dtype=bool)
    for _ in range(len(mean) - width):
        losses = np.einsum("ij,ij->j", weights, weights) / np.where(kept, inverse.diagonal(), 1)
        neuron = int(np.where(kept, losses, np.inf).argmin())
        column, kept[neuron] = inverse[:, neuron].copy(), False
        # Both calls subtract an outer product in place.
        blas.dger(-1 / column[neuron], weights[:, neuron].copy(), column, a=weights, overwrite_a=True)
        blas.dger(-1 / column[neuron], column, column, a=inverse, overwrite_a=True)
    narrowed = weights[:, kept].astype(np.float32)
    out.bias += torch.from_numpy(out.weight.numpy() @ mean - narrowed @ mean[kept])
    trained = out.weight.requires_grad
    out.weight = nn.Parameter(torch.from_numpy(np.ascontiguousarray(narrowed)), trained)
    into.weight, into.bias = nn.Parameter(into.weight[kept], trained), nn.Parameter(into.bias[kept], trained)
