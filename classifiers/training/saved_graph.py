"""Reads a network's weights back from a model folder of format 1 or 2, where one graph holds them all."""

from pathlib import Path
from typing import Any

import onnx
import torch
from onnx import numpy_helper

from classifiers.training.network import Network


@torch.no_grad()  # type: ignore[untyped-decorator, unused-ignore]
def load_weights(network: Network, path: Path) -> None:
    """Sets the network's weights from that graph. Heads that it lacks stay as they are."""
    graph = onnx.load(path).graph
    constants = {value.name: torch.tensor(numpy_helper.to_array(value)) for value in graph.initializer}

    def inputs(operator: str) -> list[list[Any]]:
        nodes = [node for node in graph.node if node.op_type == operator]
        return [[constants[name] for name in node.input if name in constants] for node in nodes]

    table, layers = network.bert.embeddings, network.bert.encoder.layer
    [words], [scales] = inputs("Gather")
    table.word_embeddings.weight.copy_(words * scales)
    places = inputs("Slice")[0][0][0]
    table.position_embeddings.weight[: len(places)] = places
    table.token_type_embeddings.weight.zero_()
    # The graph has the layers in the order in which PyTorch lists them.
    linear = [module for module in layers.modules() if isinstance(module, torch.nn.Linear)]
    for module, (whole, scales, bias) in zip(linear, inputs("DynamicQuantizeMatMul"), strict=True):
        module.weight.copy_((whole * scales).T)
        module.bias.copy_(bias)
    norms = [module for module in network.bert.modules() if isinstance(module, torch.nn.LayerNorm)]
    for norm, (weight, bias) in zip(norms, inputs("LayerNormalization"), strict=True):
        norm.weight.copy_(weight)
        norm.bias.copy_(bias)
    [[head]], [head_bias] = inputs("MatMul"), inputs("Add")[-1]
    network.head.weight[: len(head_bias)], network.head.bias[: len(head_bias)] = head.T, head_bias
