"""A model folder: its manifest, and arrays that are checked against it as they load."""

import hashlib
import json
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from classifiers.mapped import Arrays
from grox.errors import ConfigError

__all__ = [
    "ADAPTER",
    "EXITS",
    "FILES",
    "LATER_FILES",
    "MANIFEST",
    "MULTILINGUAL",
    "MULTILINGUAL_FILES",
    "REMEMBERED",
    "SPECIALIST",
    "STAGES",
    "TOKENS",
    "Arrays",
    "ModelFolder",
    "seal",
]

# Format 2 has three more heads, and a folder of multilingual models inside. Format 3 has LATER_FILES.
# Every earlier format still opens.
FORMAT = 3
MULTILINGUAL = "multilingual"
MANIFEST = "manifest.json"
ADAPTER = "adapter.npz"
REMEMBERED = "remembered.npz"
TOKENS, EXITS, SPECIALIST = "tokens.npz", "exits.npz", "specialist.onnx"
STAGES = ("stage1.onnx", "stage2.onnx")  # the layers before each exit; model.onnx holds the rest
LATER_FILES = (TOKENS, *STAGES, EXITS, SPECIALIST)
_IN_BOTH = ("vocab.txt", "model.onnx", "blend.npz", "screen.npz", "static.npz", "ordinary.npz")
FILES = (*_IN_BOTH, "banger.npz", "topics.npz")
MULTILINGUAL_FILES = (*_IN_BOTH, "spelling.npz")
_REMEDY = "name a folder written by `grox train`, or unset GROX_MODEL_DIR"


class ModelFolder:
    """Constructing one means that its manifest is ours and that every file it lists is whole."""

    def __init__(self, path: Path, files: Sequence[str] = FILES) -> None:
        self.path = path
        try:
            manifest = json.loads((path / MANIFEST).read_bytes())
            found, self.version, self.sizes = (
                manifest["format"],
                str(manifest["version"]),
                dict(manifest["sizes"]),
            )
            wrong = [
                name for name in {*files, *self.sizes} if (path / name).stat().st_size != self.sizes[name]
            ]
        except OSError as error:
            raise self.error(f"{Path(error.filename).name}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise self.error(f"{MANIFEST} is not a Grox manifest") from None
        if found not in range(1, FORMAT + 1):
            raise self.error(f"its format is {found} and this Grox reads up to {FORMAT}")
        if wrong:
            raise self.error(f"{min(wrong)} is not the size that the manifest gives")

    def arrays(self, name: str) -> Arrays:
        try:
            with np.load(self.path / name, allow_pickle=False) as file:
                return dict(file)
        except (OSError, ValueError, zipfile.BadZipFile):
            raise self.error(f"{name} is damaged") from None

    def digest(self, *names: str) -> str:
        """Returns a name for the content of some of its files."""
        return _digest(self.path, names)

    def error(self, cause: str) -> ConfigError:
        return ConfigError(f"Cannot use the model folder {self.path} ({cause}): {_REMEDY}.")


def _digest(path: Path, names: Sequence[str]) -> str:
    return hashlib.sha256(b"".join((path / name).read_bytes() for name in names)).hexdigest()[:10]


def seal(path: Path, files: Sequence[str] = FILES) -> str:
    """Writes the manifest and returns the version, which changes whenever a file does."""
    optional = (*LATER_FILES, ADAPTER, REMEMBERED, f"{MULTILINGUAL}/{MANIFEST}")
    names = [*files, *(name for name in optional if (path / name).exists())]
    digest = _digest(path, names)
    version = f"{'adapted' if ADAPTER in names else 'minilm'}-{digest}"
    manifest = {"format": FORMAT, "version": version, "sizes": {n: (path / n).stat().st_size for n in names}}
    (path / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
    return version
