"""Rebuilds every shipped weight: python -m classifiers.training.rebuild DATA/train"""

import argparse
import hashlib
import logging
import os
import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from huggingface_hub import hf_hub_download

from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.tokens import WINDOW, Ids, Vocabulary
from classifiers.text.batches import PAIR_BUCKETS, phrases
from classifiers.text.folder import FILES, Arrays, ModelFolder, seal
from classifiers.text.heads import Floats
from classifiers.text.models import TextModels
from classifiers.text.transformer import Transformer
from classifiers.training import blend, corpus, distil, export, finetune, linear, mix, static
from classifiers.training.distillation_rows import distillation_rows
from classifiers.training.rows import load
from classifiers.training.sources import SOURCES

_ORDINARY = ("engagement_tweet_pairs", "goemotions", "topics_reddit_titles", "engagement_bluesky_news")
log = logging.getLogger(__name__)


def save(path: Path, arrays: Arrays) -> None:
    np.savez_compressed(path, allow_pickle=False, **arrays)


def pack(vectors: Floats) -> Arrays:
    """Returns static vectors in 8 bits, scaled so that a window's sum fits 16."""
    directions, scales = export.quantise(vectors)
    return {"directions": directions, "scales": scales * np.float32(32_000 / WINDOW / np.abs(vectors).max())}


def write_embedding(data: Path, vocabulary: Vocabulary, out: Path) -> None:
    vectors = pack(static.distil(data, vocabulary))
    save(out / "static.npz", vectors)
    save(out / "banger.npz", linear.fit_banger(data, vocabulary))
    save(out / "topics.npz", linear.fit_topics(data, vocabulary, vectors))


def write_model(data: Path, sets: mix.Sets, vocabulary: Vocabulary, checkpoint: Path, out: Path) -> None:
    export.export(finetune.averaged(checkpoint), out / "model.onnx")
    seal(out)
    rows = blend.calibration_rows({name: load(data, vocabulary, name, held=True) for name in SOURCES})
    logits = _on_every_core(Transformer(ModelFolder(out)).forward, [row.ids for row in rows])
    save(out / "blend.npz", blend.calibrate(rows, logits, blend.fit_phrases(sets, vocabulary), vocabulary))
    seal(out)


def write_screen(data: Path, sets: mix.Sets, vocabulary: Vocabulary, checkpoint: Path, out: Path) -> None:
    folder = ModelFolder(out)
    vectors = folder.arrays("static.npz")
    windows = distillation_rows(data, sets, vocabulary, vectors)
    # Labelling is slow, so the labels are kept for as long as the model and the windows stay the same.
    parts = [(out / name).read_bytes() for name in ("model.onnx", "blend.npz")]
    digest = hashlib.sha256(b"".join([*parts, *(window.tobytes() for window in windows)])).hexdigest()
    kept = checkpoint.with_suffix(f".{digest[:10]}.npy")
    if not kept.exists():
        log.info("labelling %d windows for the screen", len(windows))
        np.save(kept, _on_every_core(Transformer(folder).run, windows))
    save(out / "screen.npz", distil.teach(windows, np.load(kept), vectors))
    seal(out)


def _on_every_core(run: Callable[[Sequence[Ids]], tuple[Floats, Floats]], windows: Sequence[Ids]) -> Floats:
    """Returns the logits that `run` gives."""
    starts = range(0, len(windows), 500)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.concatenate(list(pool.map(lambda start: run(windows[start : start + 500])[0], starts)))


def ordinary_moments(sets: mix.Sets, models: TextModels) -> Arrays:
    """Returns what `grox train` must know of ordinary posts: features' second moments, phrases' shares."""
    windows = [row.ids for name in _ORDINARY for row in sets[name][:750]]
    tiers = {"screen": models.screen.run(windows).features, "model": models.transformer.run(windows)[1]}
    moments = {tier: features.T @ features / len(features) for tier, features in tiers.items()}
    found = np.concatenate([phrases(window) for window in windows])
    counts = np.bincount(found, minlength=PAIR_BUCKETS + len(models.vocabulary.pieces))
    return moments | {"phrases": (counts / len(windows)).astype(np.float16)}


def rebuild(data: Path, checkpoint: Path, out: Path = WEIGHTS, *, keep_embedding: bool = False) -> str:
    """Returns the version of the weights now in `out`. Fine-tuning resumes from `checkpoint` if it exists."""
    if out.resolve() != WEIGHTS.resolve():
        shutil.copytree(WEIGHTS, out, dirs_exist_ok=True)
    if not keep_embedding:
        for name in FILES:
            (out / name).touch()
        shutil.copyfile(hf_hub_download(finetune.BASE, "vocab.txt"), out / "vocab.txt")
        (out / "words.txt").write_text("\n".join(corpus.lexicon(data)) + "\n", encoding="ascii")
        write_embedding(data, Vocabulary(out / "vocab.txt"), out)
    vocabulary = Vocabulary(out / "vocab.txt")
    sets = {name: load(data, vocabulary, name) for name in SOURCES}
    finetune.finetune(sets, vocabulary, checkpoint)
    write_model(data, sets, vocabulary, checkpoint, out)
    write_screen(data, sets, vocabulary, checkpoint, out)
    save(out / "ordinary.npz", ordinary_moments(sets, TextModels(out)))
    return seal(out)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Rebuild the shipped text models in classifiers/weights.")
    parser.add_argument("data", type=Path, help="folder of the training sets, one NAME.jsonl.gz each")
    parser.add_argument("--checkpoint", type=Path, default=Path("finetune.pt"), help="kept to resume from")
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="write a model folder here instead")
    parser.add_argument(
        "--keep-embedding",
        action="store_true",
        help="keep the word list and embedding, banger and topic models: stored vectors stay comparable",
    )
    options = parser.parse_args(arguments)
    needed = [f"{name}.jsonl.gz" for name in SOURCES if name != "written"]
    if missing := [name for name in needed if not (options.data / name).exists()]:
        parser.error(f"{options.data} lacks {', '.join(missing)}")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    print(rebuild(options.data, options.checkpoint, options.out, keep_embedding=options.keep_embedding))


if __name__ == "__main__":
    main()
