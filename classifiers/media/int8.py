"""Rewrites the text recogniser so that its largest products are done in 8-bit integers."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from numpy.typing import NDArray
from onnx import helper, numpy_helper

Floats = NDArray[np.float32]

# One bit is left unused, because without VNNI a processor adds pairs of products in 16 bits.
_LARGEST_WEIGHT = 63
# Of the plain matrix products, only the one that scores every character is large enough to gain.
_FEWEST_WEIGHTS = 1_000_000
_CHANNELS_LAST, _CHANNELS_FIRST = [0, 2, 3, 1], [0, 3, 1, 2]


def with_int8_products(path: Path, sample: Floats) -> bytes:
    """Return the model, with the 1-by-1 convolutions around each GELU and the last product in integers.

    Those are three quarters of its work. `sample` is a typical input. Rounding the weights would shift each
    channel's mean on it, and the biases make up for that, which halves the error.
    """
    model = _fused(path)
    graph = model.graph
    constants = {constant.name: numpy_helper.to_array(constant) for constant in graph.initializer}
    around_gelu = {name for n in graph.node if n.op_type == "Gelu" for name in (*n.input, *n.output)}
    chosen = {
        node.output[0]: node.input[0]
        for node in graph.node
        if _is_pointwise(node, constants) and around_gelu.intersection((node.input[0], node.output[0]))
    }
    means = _channel_means(model, list(set(chosen.values())), sample)
    nodes = []
    for node in graph.node:
        target = node.output[0]
        if source := chosen.get(target):
            matrix, bias = constants[node.input[1]][:, :, 0, 0].T, constants[node.input[2]]
            weights, scales = _rounded(matrix)
            bias = bias + means[source] @ (matrix - weights * scales)
            # ONNX Runtime removes the two transpositions that meet across a GELU.
            nodes += [
                helper.make_node("Transpose", [source], [f"{target}.in"], perm=_CHANNELS_LAST),
                _product(graph, f"{target}.in", f"{target}.out", weights, scales, bias),
                helper.make_node("Transpose", [f"{target}.out"], [target], perm=_CHANNELS_FIRST),
            ]
        elif node.op_type == "MatMul" and np.size(constants.get(node.input[1], ())) >= _FEWEST_WEIGHTS:
            weights, scales = _rounded(constants[node.input[1]])
            nodes.append(_product(graph, node.input[0], target, weights, scales))
        else:
            nodes.append(node)
    del graph.node[:]
    graph.node.extend(nodes)
    return bytes(model.SerializeToString())


def _fused(path: Path) -> Any:
    """The model with each bias folded into its convolution, and each GELU as one node."""
    with tempfile.TemporaryDirectory(prefix="grox-model-") as folder:
        options = _options()
        options.optimized_model_filepath = str(Path(folder, "fused.onnx"))
        onnxruntime.InferenceSession(
            str(path), options, ["CPUExecutionProvider"], disabled_optimizers=["MatmulTransposeFusion"]
        )
        return onnx.load(options.optimized_model_filepath)


def _channel_means(model: Any, names: list[str], sample: Floats) -> dict[str, Floats]:
    """For each of these values inside the model, the mean of each channel on `sample`."""
    outputs = len(model.graph.output)
    model.graph.output.extend(map(helper.make_empty_tensor_value_info, names))
    session = onnxruntime.InferenceSession(model.SerializeToString(), _options(), ["CPUExecutionProvider"])
    del model.graph.output[outputs:]
    values = session.run(None, {model.graph.input[0].name: sample})[outputs:]
    return {name: value.mean(axis=(0, 2, 3)) for name, value in zip(names, values, strict=True)}


def _options() -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    # The next level would lay the convolutions out for this processor, and they could not be rewritten.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    return options


def _is_pointwise(node: Any, constants: dict[str, Any]) -> bool:
    """True for a convolution that multiplies each pixel's channels by one matrix, and adds a bias."""
    if node.op_type != "Conv" or len(node.input) < 3 or not constants.keys() >= set(node.input[1:]):
        return False
    given = {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}
    keeps_size = set(given.get("strides", ())) <= {1} and not any(given.get("pads", ()))
    return keeps_size and given.get("group", 1) == 1 and constants[node.input[1]].shape[2:] == (1, 1)


def _rounded(matrix: Floats) -> tuple[NDArray[np.int8], Floats]:
    """Whole weights, and for each column the scale that brings them back to about `matrix`."""
    scales = (np.maximum(np.abs(matrix).max(axis=0), 1e-12) / _LARGEST_WEIGHT).astype(np.float32)
    return np.rint(matrix / scales).astype(np.int8), scales


def _product(
    graph: Any,
    source: str,
    target: str,
    weights: NDArray[np.int8],
    scales: Floats,
    bias: Floats | None = None,
) -> Any:
    """A node for `source @ (weights * scales) + bias`. Its constants are added to `graph`."""
    inputs = [source]
    arrays: dict[str, Any] = {"weights": weights, "scales": scales, "zero_points": None, "bias": bias}
    for name, array in arrays.items():
        inputs.append("" if array is None else f"{target}.{name}")
        if array is not None:
            graph.initializer.append(numpy_helper.from_array(array, inputs[-1]))
    return helper.make_node("DynamicQuantizeMatMul", inputs, [target], domain="com.microsoft")
