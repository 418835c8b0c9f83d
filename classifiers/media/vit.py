"""Runs a Vision Transformer from the weights that `transformers` saves, in numpy.

The best-known image-safety models are published in this form only, and serving must not need PyTorch.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load_file

from grox.errors import ConfigError

Floats = NDArray[np.float32]


class VisionTransformer:
    """A `ViTForImageClassification`. `config` is its config.json."""

    def __init__(self, weights: Path, config: Mapping[str, Any]) -> None:
        if config.get("model_type") != "vit" or config.get("hidden_act", "gelu") != "gelu":
            raise ConfigError("it has no ONNX file, and without one only a ViT is run")
        self._weights = {name: np.asarray(array, np.float32) for name, array in load_file(weights).items()}
        self._layers = config.get("num_hidden_layers", 12)
        self._heads = config.get("num_attention_heads", 12)
        self._epsilon = config.get("layer_norm_eps", 1e-12)

    def logits(self, pixels: Floats) -> Floats:
        """One number a class, for a picture as channels, rows and columns."""
        tokens = self._embedded(pixels)
        for number in range(self._layers):
            layer = f"vit.encoder.layer.{number}"
            attended = self._attended(self._normed(tokens, f"{layer}.layernorm_before"), f"{layer}.attention")
            tokens = tokens + attended
            widened = self._dense(
                self._normed(tokens, f"{layer}.layernorm_after"), f"{layer}.intermediate.dense"
            )
            tokens = tokens + self._dense(_gelu(widened), f"{layer}.output.dense")
        # The first token stands for the whole picture.
        return self._dense(self._normed(tokens[0], "vit.layernorm"), "classifier")

    def _embedded(self, pixels: Floats) -> Floats:
        projection = "vit.embeddings.patch_embeddings.projection"
        _, channels, down, across = self._weights[f"{projection}.weight"].shape
        rows, columns = pixels.shape[1] // down, pixels.shape[2] // across
        grid = pixels[:, : rows * down, : columns * across].reshape(channels, rows, down, columns, across)
        patches = self._dense(grid.transpose(1, 3, 0, 2, 4).reshape(rows * columns, -1), projection)
        tokens = np.concatenate([self._weights["vit.embeddings.cls_token"][0], patches])
        return np.asarray(tokens + self._weights["vit.embeddings.position_embeddings"][0])

    def _attended(self, tokens: Floats, name: str) -> Floats:
        queries, keys, values = (
            self._dense(tokens, f"{name}.attention.{part}")
            .reshape(len(tokens), self._heads, -1)
            .swapaxes(0, 1)
            for part in ("query", "key", "value")
        )
        affinity = queries @ keys.swapaxes(1, 2) / queries.shape[2] ** 0.5
        shares = np.exp(affinity - affinity.max(axis=2, keepdims=True))
        mixed = shares @ values / shares.sum(axis=2, keepdims=True)
        return self._dense(mixed.swapaxes(0, 1).reshape(tokens.shape), f"{name}.output.dense")

    def _dense(self, inputs: Floats, name: str) -> Floats:
        weight = self._weights[f"{name}.weight"]
        return np.asarray(inputs @ weight.reshape(len(weight), -1).T + self._weights.get(f"{name}.bias", 0))

    def _normed(self, tokens: Floats, name: str) -> Floats:
        centred = tokens - tokens.mean(axis=-1, keepdims=True)
        spread = np.sqrt((centred * centred).mean(axis=-1, keepdims=True) + self._epsilon)
        return np.asarray(centred / spread * self._weights[f"{name}.weight"] + self._weights[f"{name}.bias"])


def _gelu(x: Floats) -> Floats:
    # The usual approximation, which is within 0.001: numpy has no error function.
    return np.asarray(0.5 * x * (1 + np.tanh(0.7978845608 * (x + 0.044715 * x * x * x))), dtype=np.float32)
