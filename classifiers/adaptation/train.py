"""`grox train`: from a user's labelled posts to a model folder."""

import shutil
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from classifiers.adaptation.adapter_fit import fit_adapter
from classifiers.adaptation.evaluation import score_table
from classifiers.adaptation.labelled import Examples
from classifiers.preprocessing.any_script import normalise_any_script
from classifiers.preprocessing.language import by_language
from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.prepare import prepare
from classifiers.text.folder import (
    ADAPTER,
    FILES,
    LATER_FILES,
    MANIFEST,
    MULTILINGUAL,
    MULTILINGUAL_FILES,
    REMEMBERED,
    Arrays,
    ModelFolder,
    seal,
)
from classifiers.text.heads import HARMFUL, OUTPUTS, SCORES, Floats
from classifiers.text.models import TextModels
from classifiers.text.remembered import text_key
from grox.errors import InputError

FEWEST_POSTS = 10
# A remembered post scores at most the first or at least the second.
_REMEMBERED_CHANCES = (0.05, 0.95)


def split(examples: Examples) -> tuple[Examples, Examples]:
    """Returns (four fifths to train on, a fifth held out). Copies of a text fall on the same side."""
    keys = [zlib.crc32(normalise(text).encode(errors="replace")) for text in examples.texts]
    distinct = sorted(set(keys))
    if len(distinct) < FEWEST_POSTS:
        raise InputError(
            f"Training needs {FEWEST_POSTS} different labelled posts, and the file has {len(distinct)}."
        )
    held = set(distinct[: len(distinct) // 5])
    training, testing = (
        [at for at, key in enumerate(keys) if (key in held) == side] for side in (False, True)
    )
    return examples.subset(training), examples.subset(testing)


def check_destination(path: Path) -> None:
    """Returning means that writing a model folder there destroys nothing but an earlier adapted one."""
    if path.exists() and not (path.is_dir() and (not any(path.iterdir()) or (path / ADAPTER).exists())):
        raise InputError(
            f"{path} exists and was not written by `grox train`: name another folder with --out."
        )


def adapt(models: TextModels, examples: Examples, thresholds: Mapping[str, float], path: Path) -> list[str]:
    """Writes a model folder that stands alone, and returns the names of the scores that it corrects."""
    parts, targets = list(map(by_language, examples.texts)), _implied(examples.targets)
    foreign = np.array([part.apart and len(part.foreign) > 2 * len(part.english) for part in parts])
    adapters: list[Arrays | None] = [None, None]
    if len(rows := np.flatnonzero(~foreign)):
        adapters[0] = fit_adapter(
            models.english, [parts[at].english for at in rows], targets[rows], thresholds
        )
    if len(rows := np.flatnonzero(foreign)):
        texts = [normalise_any_script(parts[at].foreign) for at in rows]
        adapters[1] = fit_adapter(models.multilingual, texts, targets[rows], thresholds)
    check_destination(path)
    # Without its manifest, a half-written folder is refused instead of served.
    for name in (MANIFEST, REMEMBERED):
        (path / name).unlink(missing_ok=True)
    _write_family(models.multilingual_folder, MULTILINGUAL_FILES, adapters[1], path / MULTILINGUAL)
    _write_family(models.folder, FILES, adapters[0], path)
    changed = [adapter["model"] for adapter in adapters if adapter]
    return [name for name in SCORES if any(weights[:, OUTPUTS.index(name)].any() for weights in changed)]


def remember(models: TextModels, examples: Examples, thresholds: Mapping[str, float]) -> int:
    """Makes the folder of `models` give the right answer for each text that it still gets wrong.

    Returns how many there are. Only checksums of them are kept.
    """
    scores, targets = score_table(models, examples.texts), _implied(examples.targets)
    flagged = scores >= np.array([thresholds[name] for name in SCORES])
    wrong = np.where(flagged, targets == 0, targets == 1)
    # Of two labels for one text, the later stands.
    rows = {text_key(text): at for at, text in enumerate(examples.texts)}
    rows |= {text_key(prepare(text).text): at for at, text in enumerate(examples.texts)}
    rows = {key: at for key, at in rows.items() if wrong[at].any()}
    chosen = list(rows.values())
    low, high = _REMEMBERED_CHANCES
    np.savez_compressed(
        models.folder.path / REMEMBERED,
        keys=np.array(list(rows), dtype=np.uint64),
        lowest=np.where(wrong[chosen] & (targets[chosen] == 1), high, 0.0),
        highest=np.where(targets[chosen] == 0, low, 1.0),
    )
    seal(models.folder.path)
    return len(set(chosen))


def _write_family(source: ModelFolder, files: tuple[str, ...], adapter: Arrays | None, path: Path) -> None:
    """An adapter with no arrays corrects nothing, and still marks the folder as one that may be replaced."""
    path.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, Any] = adapter or {}
    np.savez_compressed(path / ADAPTER, **arrays)
    if not path.samefile(source.path):
        for name in (*files, *LATER_FILES):
            (path / name).unlink(missing_ok=True)
            if name in source.sizes:
                shutil.copyfile(source.path / name, path / name)
    seal(path, files)


def _implied(targets: Floats) -> Floats:
    """A post that is not harmful is in no harmful category. Harm cannot fall unless they do."""
    implied = targets.copy()
    categories = implied[:, HARMFUL]
    categories[np.isnan(categories) & (implied[:, -1:] == 0)] = 0
    return implied
