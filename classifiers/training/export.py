"""Calibrates the fine-tuned network and writes it as a fused int8 ONNX graph for one unpadded window."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper
from torch.nn import functional

from classifiers.heads import HEADS, SIGNALS
from classifiers.training import mix
from classifiers.training.finetune import ATTENTION_HEADS, WIDTH, Network, padded, with_harm

_CALIBRATION_ROWS = 0.3  # of a round's quota


def calibrate(network: Network, held_out: dict[str, list[mix.Row]]) -> None:
    """Fits each head's slope and offset on held-out rows, and folds them into its weights."""
    rows = []
    for name, (_, *quotas) in mix.SOURCES.items():
        for positive, quota in zip((True, False), quotas, strict=True):
            rows += [row for row in held_out[name] if row.positive == positive][
                : int(quota * _CALIBRATION_ROWS)
            ]
    rows.sort(key=lambda row: len(row.ids))
    with torch.no_grad(), torch.autocast("cpu", torch.bfloat16):
        logits = torch.cat(
            [network(padded([r.ids for r in rows[at : at + 32]])) for at in range(0, len(rows), 32)]
        )
    targets = torch.from_numpy(np.stack([row.targets for row in rows]))
    weights = torch.from_numpy(np.stack([row.weights for row in rows]))
    slope, offset = torch.ones(len(HEADS), requires_grad=True), torch.zeros(len(HEADS), requires_grad=True)
    optimiser = torch.optim.Adam([slope, offset], lr=0.02)
    for _ in range(300):
        fitted = with_harm(logits * slope + offset)
        loss: Any = functional.binary_cross_entropy_with_logits(fitted, targets, weights, reduction="sum")
        (loss + 20 * (slope - 1).square().sum() + 2 * offset.square().sum()).backward()
        optimiser.step()
        optimiser.zero_grad()
    with torch.no_grad():
        signals = slice(len(SIGNALS))
        network.head.weight[signals] *= slope[signals, None]
        network.head.bias[signals] = (network.head.bias * slope + offset)[signals]


def quantise(matrix: NDArray[Any], levels: int = 127) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
    """Returns whole numbers and one scale a row."""
    scales = np.maximum(np.abs(matrix).max(axis=1), 1e-8) / levels
    return np.rint(matrix / scales[:, None]).astype(np.int8), scales.astype(np.float32)


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def add(self, operator: str, *inputs: Any, name: str = "", **attributes: Any) -> str:
        """Adds a node and returns its output's name. An input that is no name becomes a constant."""
        names = []
        for value in inputs:
            if not isinstance(value, str):
                array = value.detach().numpy() if isinstance(value, torch.Tensor) else np.asarray(value)
                self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
            names.append(value if isinstance(value, str) else self.constants[-1].name)
        domain, _, operator = operator.rpartition(".")
        name = name or f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [name], domain=domain, **attributes))
        return name

    def linear(self, states: str, layer: Any) -> str:
        # Seven bits: without VNNI, x86 adds pairs of 8-bit products in 16 bits and would overflow.
        whole, scales = quantise(layer.weight.detach().numpy(), 63)
        return self.add("com.microsoft.DynamicQuantizeMatMul", states, whole.T.copy(), scales, "", layer.bias)

    def norm(self, states: str, skipped: str, layer: Any) -> str:
        summed = self.add("Add", states, skipped)
        return self.add("LayerNormalization", summed, layer.weight, layer.bias, epsilon=layer.eps)


def export(network: Network, path: Path) -> None:
    graph, table = _Graph(), network.bert.embeddings
    whole, scales = quantise(table.word_embeddings.weight.detach().numpy())
    words = graph.add("Cast", graph.add("Gather", whole, "ids"), to=TensorProto.FLOAT)
    words = graph.add("Mul", words, graph.add("Gather", scales[:, None], "ids"))
    places = (table.position_embeddings.weight[:64] + table.token_type_embeddings.weight[0])[None]
    length = graph.add("Shape", "ids", start=1)
    states = graph.norm(words, graph.add("Slice", places, [0], length, [1]), table.LayerNorm)
    for layer in network.bert.encoder.layer:
        last, attention = layer is network.bert.encoder.layer[-1], layer.attention.self
        asked = graph.add("Slice", states, [0], [1], [1]) if last else states
        query = graph.linear(asked, attention.query)
        key, value = graph.linear(states, attention.key), graph.linear(states, attention.value)
        mixed = graph.add("com.microsoft.MultiHeadAttention", query, key, value, num_heads=ATTENTION_HEADS)
        states = graph.norm(
            graph.linear(mixed, layer.attention.output.dense), asked, layer.attention.output.LayerNorm
        )
        inner = graph.add("com.microsoft.Gelu", graph.linear(states, layer.intermediate.dense))
        states = graph.norm(graph.linear(inner, layer.output.dense), states, layer.output.LayerNorm)
    features = graph.add("Reshape", states, [WIDTH], name="features")
    product = graph.add("MatMul", features, network.head.weight.T.contiguous())
    graph.add("Add", product, network.head.bias, name="logits")
    inputs = [helper.make_tensor_value_info("ids", TensorProto.INT64, [1, "tokens"])]
    sizes = {"logits": len(HEADS), "features": WIDTH}
    results = [helper.make_tensor_value_info(name, TensorProto.FLOAT, [size]) for name, size in sizes.items()]
    versions = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
    body = helper.make_graph(graph.nodes, "grox", inputs, results, graph.constants)
    onnx.save(helper.make_model(body, opset_imports=versions, ir_version=9), path)
