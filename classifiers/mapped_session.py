"""ONNX sessions whose weights are mapped from the user's cache folder, and so shared by all processes.

A plain session optimises its graph and repacks its weights at every start, into memory of its own. Here
that is done once, and ONNX Runtime maps the result.
"""

import hashlib
import platform
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import onnxruntime

from classifiers.mapped import cache_folder, fill

_GRAPH, _WEIGHTS = "graph.onnx", "weights.bin"
_FATAL_ONLY = 4


class Rewrite(NamedTuple):
    """A change to a model, made when the cache lacks it. `name` must change whenever its result would."""

    name: str
    apply: Callable[[Path], bytes]


def mapped_session(
    model: Path, *, threads: int = 1, plan_memory: bool = True, rewrite: Rewrite | None = None
) -> Any:
    """Returns a CPU session of a one-file model, with the same results as a plain one.

    `plan_memory` keeps a plan for each shape of input, so turn it off where nearly every input has a new one.
    Where the cache cannot be used, the session is a plain one. Raises OSError, or ONNX Runtime's own error,
    if `model` cannot be loaded.
    """
    folder = cache_folder("models") / _name_of(model, rewrite.name if rewrite else "")

    def from_cache() -> Any:
        options = _options(threads, plan_memory)
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        try:
            return _session(str(folder / _GRAPH), options)
        except Exception:  # onnxruntime's errors share no other base
            return None

    if session := from_cache():
        return session
    source = rewrite.apply(model) if rewrite else str(model)
    # If the fault is the model's and not the cache's, the plain session raises it again.
    with suppress(Exception):
        fill(folder, lambda draft: _prepare(source, draft), is_whole=lambda: from_cache() is not None)
    return from_cache() or _session(source, _options(threads, plan_memory))


def _prepare(model: str | bytes, folder: Path) -> None:
    options = _options(threads=1, plan_memory=False)
    options.optimized_model_filepath = str(folder / _GRAPH)
    options.add_session_config_entry("session.optimized_model_external_initializers_file_name", _WEIGHTS)
    options.add_session_config_entry("session.save_external_prepacked_constant_initializers", "1")
    _session(model, options)


def _options(threads: int, plan_memory: bool) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.enable_mem_pattern = threads, plan_memory
    options.log_severity_level = _FATAL_ONLY
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return options


def _session(model: str | bytes, options: Any) -> Any:
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _name_of(model: Path, rewrite: str) -> str:
    """An optimised graph suits one runtime and one kind of processor, and machines may share a home."""
    with open(model, "rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    digest.update(f"{platform.system()} {platform.machine()} {_processor_features()}{rewrite}".encode())
    return f"onnxruntime-{onnxruntime.__version__}-{digest.hexdigest()[:16]}"


def _processor_features() -> str:
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node()
