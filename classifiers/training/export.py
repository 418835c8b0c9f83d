"""Writes the fine-tuned network as a fused int8 ONNX graph for one unpadded window."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from classifiers.text.heads import HEADS
from classifiers.training.finetune import ATTENTION_HEADS, WIDTH, Network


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
