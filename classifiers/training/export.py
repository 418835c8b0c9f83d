"""Writes the fine-tuned network as a fused int8 ONNX graph for one unpadded window."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from classifiers.text.heads import HEADS
from classifiers.training.network import ATTENTION_HEADS, WIDTH, Network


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
        # Seven bits: without VNNI, x86 adds pairs of 8-bit products in 16 bits and would overflow.
        whole, scales = quantise(layer.weight.detach().numpy(), 63)
        return self.add("com.microsoft.DynamicQuantizeMatMul", states, whole.T.copy(), scales, "", layer.bias)

    def norm(self, states: str, skipped: str, layer: Any) -> str:
        summed = self.add("Add", states, skipped)
        return self.add("LayerNormalization", summed, layer.weight, layer.bias, epsilon=layer.eps)


def _token_vectors(graph: _Graph, network: Network) -> str:
    if network.token_levels is None:
        whole, scales = quantise(network.bert.embeddings.word_embeddings.weight.detach().numpy())
        words = graph.add("Cast", graph.add("Gather", whole, "ids"), to=TensorProto.FLOAT)
    else:
        levels, scales = network.token_levels
        pairs = graph.add("Gather", levels[:, : WIDTH // 2] << 4 | levels[:, WIDTH // 2 :], "ids")
        pairs = graph.add("Cast", pairs, to=TensorProto.INT32)
        halves = [graph.add(operator, pairs, np.int32(16)) for operator in ("Div", "Mod")]
        words = graph.add("Cast", graph.add("Concat", *halves, axis=-1), to=TensorProto.FLOAT)
        words = graph.add("Sub", words, np.float32(7.5))
    return graph.add("Mul", words, graph.add("Gather", scales[:, None], "ids"))


def export(network: Network, path: Path) -> None:
    graph, table = _Graph(), network.bert.embeddings
    words = _token_vectors(graph, network)
    places = (table.position_embeddings.weight[:64] + table.token_type_embeddings.weight[0])[None]
    length = graph.add("Shape", "ids", start=1)
    states = graph.norm(words, graph.add("Slice", places, [0], length, [1]), table.LayerNorm)
    for layer in network.bert.encoder.layer:
        last, attention = layer is network.bert.encoder.layer[-1] and not network.mean, layer.attention.self
        asked = graph.add("Slice", states, [0], [1], [1]) if last else states
        query = graph.linear(asked, attention.query)
        key, value = graph.linear(states, attention.key), graph.linear(states, attention.value)
        mixed = graph.add("com.microsoft.MultiHeadAttention", query, key, value, num_heads=ATTENTION_HEADS)
        states = graph.norm(
            graph.linear(mixed, layer.attention.output.dense), asked, layer.attention.output.LayerNorm
        )
        inner = graph.add("com.microsoft.Gelu", graph.linear(states, layer.intermediate.dense))
        states = graph.norm(graph.linear(inner, layer.output.dense), states, layer.output.LayerNorm)
    if network.mean:
        states = graph.add("ReduceMean", states, axes=[1])
    features = graph.add("Reshape", states, [WIDTH], name="features")
    product = graph.add("MatMul", features, network.head.weight.T.contiguous())
    graph.add("Add", product, network.head.bias, name="logits")
    inputs = [helper.make_tensor_value_info("ids", TensorProto.INT64, [1, "tokens"])]
    sizes = {"logits": len(HEADS), "features": WIDTH}
    results = [helper.make_tensor_value_info(name, TensorProto.FLOAT, [size]) for name, size in sizes.items()]
    versions = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
    body = helper.make_graph(graph.nodes, "grox", inputs, results, graph.constants)
    onnx.save(helper.make_model(body, opset_imports=versions, ir_version=9), path)
