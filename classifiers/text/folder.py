"""A model folder: its manifest, and arrays that are checked against it as they load."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grox.errors import ConfigError

Arrays = dict[str, NDArray[Any]]
FORMAT = 1
MANIFEST = "manifest.json"
ADAPTER = "adapter.npz"
FILES = (
    "vocab.txt",
    "model.onnx",
    "blend.npz",
    "screen.npz",
    "static.npz",
    "banger.npz",
    "topics.npz",
    "ordinary.npz",
)
_REMEDY = "name a folder written by `grox train`, or unset GROX_MODEL_DIR"


class ModelFolder:
    """Constructing one means that its manifest is ours and that every file it lists is whole."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            manifest = json.loads((path / MANIFEST).read_bytes())
            found, self.version, self.sizes = (
                manifest["format"],
                str(manifest["version"]),
                dict(manifest["sizes"]),
            )
            wrong = [
                name for name in {*FILES, *self.sizes} if (path / name).stat().st_size != self.sizes[name]
            ]
        except OSError as error:
            raise self.error(f"{Path(error.filename).name}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise self.error(f"{MANIFEST} is not a Grox manifest") from None
        if found != FORMAT:
            raise self.error(f"its format is {found} and this Grox reads {FORMAT}")
        if wrong:
            raise self.error(f"{min(wrong)} is not the size that the manifest gives")

    def arrays(self, name: str) -> Arrays:
        try:
            with np.load(self.path / name, allow_pickle=False) as file:
                return dict(file)
        except (OSError, ValueError, zipfile.BadZipFile):
            raise self.error(f"{name} is damaged") from None

    def error(self, cause: str) -> ConfigError:
        return ConfigError(f"Cannot use the model folder {self.path} ({cause}): {_REMEDY}.")


def seal(path: Path) -> str:
    """Writes the manifest and returns the version, which changes whenever a file does."""
    names = [*FILES, ADAPTER] if (path / ADAPTER).exists() else list(FILES)
    digest = hashlib.sha256(b"".join((path / name).read_bytes() for name in names)).hexdigest()[:10]
    version = f"{'adapted' if ADAPTER in names else 'minilm'}-{digest}"
    manifest = {"format": FORMAT, "version": version, "sizes": {n: (path / n).stat().st_size for n in names}}
    (path / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
    return version
