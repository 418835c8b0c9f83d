"""Rebuilds every shipped weight: python -m classifiers.training.rebuild DATA/train"""

import argparse
import logging
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from huggingface_hub import hf_hub_download

from classifiers.batches import PAIR_BUCKETS, phrases
from classifiers.folder import FILES, Arrays, ModelFolder, seal
from classifiers.heads import Floats
from classifiers.lexicon import WEIGHTS
from classifiers.text import TextModels
from classifiers.tokens import WINDOW, Vocabulary
from classifiers.training import blend, corpus, distil, export, finetune, linear, mix, static
from classifiers.transformer import Transformer

_ORDINARY = ("engagement_tweet_pairs", "goemotions", "topics_reddit_titles", "engagement_bluesky_news")


def save(path: Path, arrays: Arrays) -> None:
    np.savez_compressed(path, allow_pickle=False, **arrays)


def pack(vectors: Floats) -> Arrays:
    """Returns static vectors in 8 bits, scaled so that a window's sum fits 16."""
    directions, scales = export.quantise(vectors)
    return {"directions": directions, "scales": scales * np.float32(32_000 / WINDOW / np.abs(vectors).max())}


def write_model(data: Path, vocabulary: Vocabulary, checkpoint: Path, out: Path) -> None:
    export.export(finetune.averaged(checkpoint), out / "model.onnx")
    seal(out)
    rows = blend.calibration_rows({name: mix.load(data, vocabulary, name, held=True) for name in mix.SOURCES})
    logits = Transformer(ModelFolder(out)).forward([row.ids for row in rows])[0]
    table = blend.fit_phrases({name: mix.load(data, vocabulary, name) for name in mix.SOURCES}, vocabulary)
    save(out / "blend.npz", blend.calibrate(rows, logits, table, vocabulary))


def ordinary_moments(data: Path, models: TextModels) -> Arrays:
    """Returns what `grox train` must know of ordinary posts: features' second moments, phrases' shares."""
    windows = [row.ids for name in _ORDINARY for row in mix.load(data, models.vocabulary, name)[:750]]
    tiers = {"screen": models.screen.run(windows).features, "model": models.transformer.run(windows)[1]}
    moments = {tier: features.T @ features / len(features) for tier, features in tiers.items()}
    found = np.concatenate([phrases(window) for window in windows])
    counts = np.bincount(found, minlength=PAIR_BUCKETS + len(models.vocabulary.pieces))
    return moments | {"phrases": (counts / len(windows)).astype(np.float16)}


def rebuild(data: Path, checkpoint: Path, out: Path = WEIGHTS) -> str:
    """Returns the version of the weights now in `out`. Fine-tuning resumes from `checkpoint` if it exists."""
    for name in FILES:
        (out / name).touch()
    shutil.copyfile(hf_hub_download(finetune.BASE, "vocab.txt"), out / "vocab.txt")
    (out / "words.txt").write_text("\n".join(corpus.lexicon(data)) + "\n", encoding="ascii")
    vocabulary = Vocabulary(out / "vocab.txt")
    vectors = pack(static.distil(data, vocabulary))
    save(out / "static.npz", vectors)
    save(out / "banger.npz", linear.fit_banger(data, vocabulary))
    save(out / "topics.npz", linear.fit_topics(data, vocabulary, vectors))
    finetune.finetune(data, vocabulary, checkpoint)
    write_model(data, vocabulary, checkpoint, out)
    seal(out)
    windows = distil.lessons(data, vocabulary)
    save(out / "screen.npz", distil.teach(windows, Transformer(ModelFolder(out)).run(windows)[0], vectors))
    seal(out)
    save(out / "ordinary.npz", ordinary_moments(data, TextModels(out)))
    return seal(out)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Rebuild the shipped text models in classifiers/weights.")
    parser.add_argument("data", type=Path, help="folder of the training sets, one NAME.jsonl.gz each")
    parser.add_argument("--checkpoint", type=Path, default=Path("finetune.pt"), help="kept to resume from")
    options = parser.parse_args(arguments)
    needed = [f"{name}.jsonl.gz" for name in mix.SOURCES if name != "written"]
    if missing := [name for name in needed if not (options.data / name).exists()]:
        parser.error(f"{options.data} lacks {', '.join(missing)}")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    print(rebuild(options.data, options.checkpoint))


if __name__ == "__main__":
    main()
