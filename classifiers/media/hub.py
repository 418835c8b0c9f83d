"""Finds a model that the user named: a path, or a repository on the Hugging Face hub."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from grox.errors import ConfigError


def locate(name: str, files: Sequence[str], is_whole: Callable[[Path], bool]) -> Path:
    """The path, or a folder with the repository's `files`. A whole copy in the cache needs no network."""
    if (path := Path(name).expanduser()).exists():
        return path
    if name.count("/") != 1 or name.startswith(("/", ".", "~")) or name.endswith(".onnx"):
        raise ConfigError("there is no such file or folder")

    from huggingface_hub import snapshot_download
    from huggingface_hub.utils.tqdm import disable_progress_bars

    with suppress(OSError, ValueError):
        cached = Path(snapshot_download(name, allow_patterns=list(files), local_files_only=True))
        if is_whole(cached):
            return cached
    disable_progress_bars()
    # It warns when a repository lacks the files, which callers either expect or report themselves.
    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)
    logging.getLogger(__name__).info("Downloading a model", extra={"model": name})
    try:
        return Path(snapshot_download(name, allow_patterns=list(files)))
    except Exception as error:
        # The client raises its own errors, its HTTP library's and the system's.
        raise ConfigError(f"it is no folder here, and its download failed ({type(error).__name__})") from None


def load_error(kind: str, name: str, error: Exception) -> ConfigError:
    """The one-line error for a model that failed to load, whatever the library raised."""
    cause = str(error) if isinstance(error, ConfigError) else f"{type(error).__name__}: {error}"
    return ConfigError(
        f"The {kind} model {name} cannot be loaded: {' '.join(cause.split())[:200].rstrip('.')}."
    )
