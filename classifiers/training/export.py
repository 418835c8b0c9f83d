"""Writes the fine-tuned network as fused int8 ONNX graphs, each for one unpadded window."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from classifiers.text.folder import STAGES, TOKENS, Arrays
from classifiers.text.heads import HEADS
from classifiers.text.layers import LAST_STAGE
from classifiers.training.network import ATTENTION_HEADS, WIDTH, Network
from classifiers.training.work import save

# Seven bits: without VNNI, x86 adds pairs of 8-bit products in 16 bits and would overflow.
WEIGHT_LEVELS = 63
_TOKEN_LEVELS = 31  # on each side of 0: rounding then adds a thousandth of a vector's variance
_STATES: list[int | str] = [1, "tokens", WIDTH]


def quantise(matrix: NDArray[Any], levels: int = 127) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
    """Returns whole numbers and one scale a row."""
    scales = np.maximum(np.abs(matrix).max(axis=1), 1e-8) / levels
    return np.rint(matrix / scales[:, None]).astype(np.int8), scales.astype(np.float32)


def half_bytes(matrix: NDArray[Any]) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """Returns levels from 0 to 15 and one scale a row: a value is its level less 7.5, times the scale."""
    # For normally spread values, steps of a third of their deviation lose least.
    scales = np.maximum(0.335 * np.sqrt(np.square(matrix).mean(axis=1)), 1e-8).astype(np.float32)
    return np.clip(np.rint(matrix / scales[:, None] + 7.5), 0, 15).astype(np.uint8), scales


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
        whole, scales = quantise(layer.weight.detach().numpy(), WEIGHT_LEVELS)
        return self.add("com.microsoft.DynamicQuantizeMatMul", states, whole.T.copy(), scales, "", layer.bias)

    def norm(self, states: str, skipped: str, layer: Any) -> str:
        summed = self.add("Add", states, skipped)
        return self.add("LayerNormalization", summed, layer.weight, layer.bias, epsilon=layer.eps)

    def layer(self, states: str, layer: Any, *, first_token_only: bool = False) -> str:
        attention, after = layer.attention.self, layer.attention.output
        asked = self.add("Slice", states, [0], [1], [1]) if first_token_only else states
        query = self.linear(asked, attention.query)
        key, value = self.linear(states, attention.key), self.linear(states, attention.value)
        mixed = self.add("com.microsoft.MultiHeadAttention", query, key, value, num_heads=ATTENTION_HEADS)
        states = self.norm(self.linear(mixed, after.dense), asked, after.LayerNorm)
        inner = self.add("com.microsoft.Gelu", self.linear(states, layer.intermediate.dense))
        return self.norm(self.linear(inner, layer.output.dense), states, layer.output.LayerNorm)

    def save(self, path: Path, shapes: dict[str, Any]) -> None:
        """`shapes` names the outputs. The input is called `states`."""
        states, *results = (
            helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
            for name, shape in ({"states": _STATES} | shapes).items()
        )
        versions = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
        body = helper.make_graph(self.nodes, "grox", [states], results, self.constants)
        onnx.save(helper.make_model(body, opset_imports=versions, ir_version=9), path)


def export(network: Network, folder: Path, exits: tuple[int, int]) -> None:
    """Writes the token vectors and every stage. `exits` says how many layers lie before each exit."""
    save(folder / TOKENS, _token_vectors(network))
    for stage, first, end in zip(STAGES, (0, *exits), exits, strict=False):
        graph, states = _Graph(), "states"
        if first == 0:
            table = network.bert.embeddings
            places = (table.position_embeddings.weight[:64] + table.token_type_embeddings.weight[0])[None]
            length = graph.add("Shape", states, start=1, end=2)
            states = graph.norm(states, graph.add("Slice", places, [0], length, [1]), table.LayerNorm)
        for layer in network.bert.encoder.layer[first:end]:
            states = graph.layer(states, layer)
        graph.save(folder / stage, {states: _STATES})
    export_last_stage(network, folder / LAST_STAGE, exits[-1])


def export_last_stage(network: Network, path: Path, first: int) -> None:
    """Writes the layers from number `first` on, and the heads."""
    graph, states, layers = _Graph(), "states", network.bert.encoder.layer
    for layer in layers[first:]:
        states = graph.layer(states, layer, first_token_only=layer is layers[-1] and not network.mean)
    if network.mean:
        states = graph.add("ReduceMean", states, axes=[1])
    features = graph.add("Reshape", states, [WIDTH], name="features")
    product = graph.add("MatMul", features, network.head.weight.T.contiguous())
    graph.add("Add", product, network.head.bias, name="logits")
    graph.save(path, {"logits": [len(HEADS)], "features": [WIDTH]})


def _token_vectors(network: Network) -> Arrays:
    if network.token_levels is None:
        table = network.bert.embeddings.word_embeddings.weight.detach().numpy()
        levels, scales = quantise(table, _TOKEN_LEVELS)
        return {"levels": levels, "scales": scales}
    halves, scales = network.token_levels
    return {"pairs": halves[:, : WIDTH // 2] << 4 | halves[:, WIDTH // 2 :], "scales": scales}
