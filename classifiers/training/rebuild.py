"""Rebuilds every shipped weight: python -m classifiers.training.rebuild DATA/train"""

import argparse
import logging
import shutil
from collections.abc import Sequence
from pathlib import Path

from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.text.folder import seal
from classifiers.training import word_list
from classifiers.training.corpus import EXAMPLES
from classifiers.training.english import English
from classifiers.training.multilingual import sources as multilingual_sources
from classifiers.training.multilingual.steps import Multilingual
from classifiers.training.sources import POOLS, SOURCES
from classifiers.training.work import Work, save


def rebuild(
    data: Path,
    checkpoint: Path,
    out: Path = WEIGHTS,
    *,
    keep_embedding: bool = False,
    start: Path | None = None,
) -> str:
    """Returns the version of the weights now in `out`. It goes on from the steps kept beside `checkpoint`."""
    work = Work(checkpoint.with_suffix(".work"))
    if start:
        # A copy, since `start` may be the very folder that is about to be overwritten.
        kept = work.folder / "start"
        start = kept if kept.exists() else Path(shutil.copytree(start, kept))
    if out.resolve() != WEIGHTS.resolve():
        shutil.copytree(WEIGHTS, out, dirs_exist_ok=True)
    english = English(data, work, out, start)
    if not keep_embedding:
        english.write_embedding()
    english.write_general_model()
    english.write_the_rest()
    multilingual = Multilingual(data.parent, work, out)
    multilingual.write_embedding()
    multilingual.write_model()
    multilingual.write_screen()
    multilingual.write_blend()
    multilingual.write_exits()
    save(out / "languages.npz", work.step("word_list", lambda: word_list.build(data.parent)))
    return seal(out)


def _missing(data: Path) -> list[str]:
    languages = data.parent / "languages" / "train"
    needed = [
        (languages if name in POOLS else data, name) for name in SOURCES.keys() - {"written", "hard_cases"}
    ]
    needed += [(data.parent / source.folder, name) for name, source in multilingual_sources.SOURCES.items()]
    paths = sorted(folder / f"{name}.jsonl.gz" for folder, name in needed)
    return [str(path) for path in paths if not path.exists()]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Rebuild the shipped text models in classifiers/weights.")
    parser.add_argument("data", type=Path, help="folder of the English sets, beside languages/train")
    parser.add_argument(
        "--checkpoint",
        type=Path,
        default=Path("finetune.pt"),
        help="finished steps are kept beside it, in NAME.work",
    )
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="write a model folder here instead")
    parser.add_argument(
        "--start", type=Path, help="take the general English model from this folder, of format 1"
    )
    parser.add_argument(
        "--keep-embedding",
        action="store_true",
        help="keep the word list and embedding, banger and topic models: stored vectors stay comparable",
    )
    options = parser.parse_args(arguments)
    if options.start and not options.keep_embedding:
        parser.error("--start needs --keep-embedding, since its screen reads that embedding")
    if not EXAMPLES.is_dir():
        parser.error("the written examples and grades are not installed: run this in a clone")
    if missing := _missing(options.data):
        parser.error(f"these sets are missing: {', '.join(missing)}")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    print(
        rebuild(
            options.data,
            options.checkpoint,
            options.out,
            keep_embedding=options.keep_embedding,
            start=options.start,
        )
    )


if __name__ == "__main__":
    main()
