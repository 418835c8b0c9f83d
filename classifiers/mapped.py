"""Large tables that are worked out once, kept in the user's cache folder, and shared by all processes."""

import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
_MOST_KEPT = 24  # of each kind: a change of model adds a few


def mapped(name: str, build: Callable[[], Arrays]) -> Arrays:
    """Returns `build()`, read-only and mapped from disk. `name` must change whenever its result would.

    Where the cache cannot be written or read, each process works the tables out for itself.
    """
    folder = cache_folder("tables") / name
    if found := _open(folder):
        return found
    arrays = build()
    with suppress(OSError):
        fill(folder, lambda draft: _write(arrays, draft), is_whole=lambda: _open(folder) is not None)
    return _open(folder) or arrays


def cache_folder(kind: str) -> Path:
    """Returns where this user's files of one kind are kept. It may not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "grox" / kind


def fill(folder: Path, write: Callable[[Path], None], *, is_whole: Callable[[], bool]) -> None:
    """Makes a folder of the cache from the files that `write` puts in an empty one. Raises OSError.

    It appears whole or not at all. If another process has meanwhile made one that `is_whole`, that stays.
    The oldest folders beside it are removed.
    """
    folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    # A process that has mapped a file keeps it when the file is removed.
    for old in sorted(folder.parent.iterdir(), key=os.path.getmtime)[:-_MOST_KEPT]:
        shutil.rmtree(old, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch, "draft")
        draft.mkdir()
        write(draft)
        for path in draft.iterdir():
            with open(path, "rb") as file:
                os.fsync(file.fileno())
        if not is_whole():
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)


def _open(folder: Path) -> Arrays | None:
    try:
        names = (folder / "names").read_text("ascii").split()
        return {name: np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r")) for name in names}
    except (OSError, ValueError, EOFError):
        return None


def _write(arrays: Arrays, folder: Path) -> None:
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array, allow_pickle=False)
    (folder / "names").write_text(" ".join(arrays), "ascii")
