"""Gets a Whisper model into CTranslate2's format, without PyTorch."""

import fcntl
import hashlib
import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from classifiers.media.hub import locate
from grox.errors import ConfigError

# Part of a converted folder's name. Raise it when `convert` changes, so that cached models are redone.
_CONVERSION = 1
_COPIED = ("tokenizer.json", "preprocessor_config.json")
_SOURCES = ("config.json", "generation_config.json", "model.safetensors", *_COPIED)


def whisper_folder(name: str) -> Path:
    """A folder that faster-whisper loads. An original Whisper is converted once, into the hub's cache."""
    source = locate(name, (*_SOURCES, "model.bin", "vocabulary.*"), _is_whole)
    if not _is_whole(source):
        raise ConfigError(f"it needs model.bin, its vocabulary and tokenizer.json, or {', '.join(_SOURCES)}")
    if (source / "model.bin").is_file():
        return source

    from huggingface_hub import cached_assets_path

    weights = (source / "model.safetensors").resolve()
    identity = f"{_CONVERSION} {weights} {weights.stat().st_size} {weights.stat().st_mtime_ns}"
    target = cached_assets_path("grox", "whisper") / hashlib.sha256(identity.encode()).hexdigest()[:16]
    if not target.is_dir():
        # Workers that start together convert once, and the rename hides one that was killed halfway.
        with target.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not target.is_dir():
                convert(source, target.with_suffix(".partial"))
                target.with_suffix(".partial").rename(target)
    return target


def _is_whole(folder: Path) -> bool:
    converted = ("model.bin", "config.json", "tokenizer.json", "vocabulary.*")
    return any(all(any(folder.glob(file)) for file in files) for files in (converted, _SOURCES))


def convert(source: Path, target: Path) -> None:
    """Write the model in `source` to `target` with int8 weights."""
    from ctranslate2.specs import WhisperSpec
    from safetensors.numpy import load_file
    from tokenizers import Tokenizer

    config, generation = (json.loads((source / file).read_bytes()) for file in _SOURCES[:2])
    if config.get("model_type") != "whisper":
        raise ConfigError(f"its type is {config.get('model_type')}, not whisper")
    spec = WhisperSpec(
        *(
            config[f"{half}_{size}"]
            for half in ("encoder", "decoder")
            for size in ("layers", "attention_heads")
        )
    )
    _fill(spec, {name.removeprefix("model."): w for name, w in load_file(source / _SOURCES[2]).items()})

    numbers = Tokenizer.from_file(str(source / "tokenizer.json")).get_vocab()
    tokens = sorted(numbers, key=numbers.__getitem__)[: config["vocab_size"]]
    # Older tokenizers leave out the time stamps, which close the vocabulary in steps of 20 ms.
    tokens += [f"<|{step / 50:.2f}|>" for step in range(config["vocab_size"] - len(tokens))]
    spec.register_vocabulary(tokens)
    spec.config.suppress_ids = generation.get("suppress_tokens") or []
    spec.config.suppress_ids_begin = generation.get("begin_suppress_tokens") or []
    spec.config.lang_ids = sorted(generation.get("lang_to_id", {}).values())
    spec.config.alignment_heads = generation.get("alignment_heads", [])
    spec.validate()
    spec.optimize(quantization="int8")
    target.mkdir(exist_ok=True)
    spec.save(str(target))
    for file in _COPIED:
        shutil.copyfile(source / file, target / file)


def _fill(spec: Any, weights: dict[str, np.ndarray]) -> None:
    """Copy Transformers' weights into the places that CTranslate2's specification has for them."""

    def tensor(name: str) -> np.ndarray:
        return weights[name].astype(np.float32, copy=False)

    def linear(part: Any, *names: str) -> None:
        """Several layers become one. Whisper's keys have no bias, which is a bias of zeros."""
        matrices = {name: tensor(f"{name}.weight") for name in names}
        part.weight = np.concatenate(list(matrices.values()))
        part.bias = np.concatenate(
            [
                tensor(f"{name}.bias") if f"{name}.bias" in weights else np.zeros(len(matrix), np.float32)
                for name, matrix in matrices.items()
            ]
        )

    def norm(part: Any, name: str) -> None:
        part.gamma, part.beta = tensor(f"{name}.weight"), tensor(f"{name}.bias")

    def attention(part: Any, name: str, *groups: str) -> None:
        norm(part.layer_norm, f"{name}_layer_norm")
        for layer, group in zip(part.linear, (*groups, "out"), strict=True):
            linear(layer, *(f"{name}.{projection}_proj" for projection in group.split()))

    for half, stack in (("encoder", spec.encoder), ("decoder", spec.decoder)):
        stack.position_encodings.encodings = tensor(f"{half}.embed_positions.weight")
        norm(stack.layer_norm, f"{half}.layer_norm")
        for number, layer in enumerate(stack.layer):
            prefix = f"{half}.layers.{number}"
            attention(layer.self_attention, f"{prefix}.self_attn", "q k v")
            if half == "decoder":
                attention(layer.attention, f"{prefix}.encoder_attn", "q", "k v")
            norm(layer.ffn.layer_norm, f"{prefix}.final_layer_norm")
            linear(layer.ffn.linear_0, f"{prefix}.fc1")
            linear(layer.ffn.linear_1, f"{prefix}.fc2")
    linear(spec.encoder.conv1, "encoder.conv1")
    linear(spec.encoder.conv2, "encoder.conv2")
    spec.decoder.embeddings.weight = tensor("decoder.embed_tokens.weight")
    tied = "proj_out.weight" not in weights
    spec.decoder.projection.weight = tensor("decoder.embed_tokens.weight" if tied else "proj_out.weight")
