"""The folder in which a rebuild keeps each finished step, so that a stopped one goes on where it was."""

import logging
import os
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np

from classifiers.preprocessing.tokens import Ids
from classifiers.text.folder import Arrays
from classifiers.text.heads import Floats

T = TypeVar("T")
_CHUNK = 500
log = logging.getLogger(__name__)


class Work:
    """Its files are pickles, so it must be a folder that only its user writes. Delete it to start afresh."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def step(self, name: str, build: Callable[[], T]) -> T:
        """Returns what `build` returned when this step first ran."""
        path = self.folder / name
        if path.exists():
            with open(path, "rb") as file:
                kept: T = pickle.load(file)
            return kept
        log.info("making %s", name)
        result, draft = build(), path.with_name(f"{name}.part")
        with open(draft, "wb") as file:
            writer = pickle.Pickler(file)
            writer.fast = True  # or it keeps a copy of every array until the end
            writer.dump(result)
        draft.replace(path)
        return result


def save(path: Path, arrays: Arrays) -> None:
    np.savez_compressed(path, allow_pickle=False, **arrays)


def in_chunks(run: Callable[[Sequence[Ids]], Floats], windows: Sequence[Ids]) -> Floats:
    """Returns `run(windows)`, worked out on as many threads as OMP_NUM_THREADS or the machine allows."""
    chunks = [windows[start : start + _CHUNK] for start in range(0, len(windows), _CHUNK)]
    with ThreadPoolExecutor(int(os.environ.get("OMP_NUM_THREADS") or os.cpu_count() or 1)) as pool:
        return np.concatenate(list(pool.map(run, chunks)))
