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
_MOST_KEPT = 8  # sets of tables: each change of model adds one or two


def mapped(name: str, build: Callable[[], Arrays]) -> Arrays:
    """Returns `build()`, read-only and mapped from disk. `name` must change whenever its result would.

    Where the cache cannot be written or read, each process works the tables out for itself.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "grox" / "tables"
    if found := _open(cache / name):
        return found
    arrays = build()
    with suppress(OSError):
        _write(arrays, cache / name)
    return _open(cache / name) or arrays


def _open(folder: Path) -> Arrays | None:
    try:
        names = (folder / "names").read_text("ascii").split()
        return {name: np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r")) for name in names}
    except (OSError, ValueError, EOFError):
        return None


def _write(arrays: Arrays, folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    # A process that has mapped a file keeps it when the file is removed.
    for old in sorted(folder.parent.iterdir(), key=os.path.getmtime)[:-_MOST_KEPT]:
        shutil.rmtree(old, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch, "tables")
        draft.mkdir()
        for name, array in arrays.items():
            with open(draft / f"{name}.npy", "wb") as file:
                np.save(file, array, allow_pickle=False)
                file.flush()
                os.fsync(file.fileno())
        (draft / "names").write_text(" ".join(arrays), "ascii")
        if _open(folder) is None:
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
