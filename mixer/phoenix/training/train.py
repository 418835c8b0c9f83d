"""From a log to a model folder: the towers first, since the ranker learns from what they retrieve."""

import io
import os
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import faiss
import numpy as np
import torch

from grox.errors import ConfigError, InputError
from mixer.catalog import Catalog
from mixer.home import home_pipeline
from mixer.phoenix.model import CENTRES, MANIFEST, POST_TOWER, RANKER, USER_TOWER, Manifest, Towers
from mixer.phoenix.training.examples import ACTIONS, Examples, outcomes, ranker_examples, tower_examples
from mixer.phoenix.training.fitting import fit_ranker, fit_towers
from mixer.policy import load_feed_policy
from mixer.replay.evaluation import Progress
from mixer.replay.log import Log
from mixer.sources.retrieval import PhoenixRetrieval, Similar
from mixer.stages import Array

FEWEST_EXAMPLES = 100
# An action gets a head if it has this many examples, or else this share of a small log's.
_EXAMPLES_FOR_A_HEAD, _SHARE_FOR_A_HEAD = 100, 0.02
_CELLS = 256
_FILES = {MANIFEST, POST_TOWER, USER_TOWER, RANKER, CENTRES}


def check_destination(folder: Path) -> None:
    """Raise ConfigError now, before the work, unless a model can be written there without loss."""
    if folder.exists() and not (folder.is_dir() and set(os.listdir(folder)) <= _FILES):
        raise ConfigError(f"{folder} holds something other than a feed model; choose another --out.")
    folder.resolve().parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryDirectory(dir=folder.resolve().parent).cleanup()


async def train(
    log: Log, end: int, folder: Path, *, max_age: float, progress: Progress, most: int = 40_000
) -> Manifest:
    """Learn from the last `most` actions before position `end`. Earlier events still give the histories.

    Raises InputError if there are too few.
    """
    files, examples = await towers_and_examples(log, end, max_age, progress, most)
    rates = head_rates(examples)
    files[RANKER] = fit_ranker(examples, list(rates), progress, transformer=True)
    return write(folder, files, rates, log.events[end - 1].at)


async def towers_and_examples(
    log: Log, end: int, max_age: float, progress: Progress, most: int
) -> tuple[dict[str, bytes], Examples]:
    """The files of the trained towers, and the ranker's examples."""
    # The networks are too small to gain from more.
    torch.set_num_threads(1)
    done = dict(list(outcomes(log, end, max_age).items())[-most:])
    examples = _enough(await tower_examples(log, done, progress(list(done), "Reading histories"), max_age))
    files, vectors = fit_towers(examples, progress)
    centres = _centres(vectors)
    np.save(saved := io.BytesIO(), centres)
    files[CENTRES] = saved.getvalue()

    towers, untrained = Towers(files, centres), home_pipeline(load_feed_policy(), None)
    sources = [PhoenixRetrieval(towers) if isinstance(s, Similar) else s for s in untrained.sources]
    pipeline, catalog = replace(untrained, sources=sources), Catalog(towers.new_index())
    positions = progress(list(done), "Replaying the sources")
    return files, _enough(await ranker_examples(log, done, positions, max_age, pipeline, catalog))


def head_rates(examples: Examples) -> dict[str, float]:
    """The actions that have examples enough to be learned, with the share of the examples that have each."""
    fewest = min(_EXAMPLES_FOR_A_HEAD, max(_SHARE_FOR_A_HEAD * len(examples), 10))
    counts = zip(ACTIONS, examples.labels.sum(axis=0).tolist(), strict=True)
    return {action: count / len(examples) for action, count in counts if count >= fewest}


def write(folder: Path, files: Mapping[str, bytes], rates: Mapping[str, float], until: float) -> Manifest:
    """Write a model folder. An earlier model there is replaced only once the new one is complete."""
    digests = {name: sha256(content).hexdigest() for name, content in sorted(files.items())}
    version = "feed-" + sha256("".join(digests.values()).encode()).hexdigest()[:12]
    fields = {"version": version, "rates": rates, "trained_until": until, "sha256": digests}
    manifest = Manifest.model_validate(fields)
    folder = folder.resolve()
    with tempfile.TemporaryDirectory(dir=folder.parent) as staging:
        (new := Path(staging) / "new").mkdir()
        for name, content in {**files, MANIFEST: manifest.model_dump_json(indent=2).encode()}.items():
            (new / name).write_bytes(content)
        if folder.exists():
            shutil.move(folder, Path(staging) / "old")
        new.rename(folder)
    return manifest


def _enough(examples: Examples) -> Examples:
    if len(examples) < FEWEST_EXAMPLES:
        raise InputError(
            f"Only {len(examples):,} events can be learned from, and {FEWEST_EXAMPLES} are needed. "
            "One counts if it has a time, its user has engaged before, and its post is within "
            "GROX_FEED_MAX_AGE_HOURS."
        )
    return examples


def _centres(vectors: Array) -> Array:
    """The centres of the nearest-neighbour index's cells."""
    cells = min(_CELLS, len(vectors))
    means = faiss.Kmeans(vectors.shape[1], cells, niter=10, spherical=True, seed=0, min_points_per_centroid=1)
    means.train(vectors)
    return np.asarray(means.centroids)
