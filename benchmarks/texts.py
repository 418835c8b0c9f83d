"""Post texts for runs, with no repeats."""

import random
from pathlib import Path

from grox.post import Post
from grox.readers import read_records

_EXAMPLES = Path(__file__).resolve().parents[1] / "classifiers" / "training" / "examples"


def from_file(path: Path, count: int) -> list[str]:
    """Up to `count` different texts, drawn from the first million of any file that Grox reads."""
    texts: dict[str, None] = {}
    for record in read_records(path):
        if isinstance(record, Post) and record.text:
            texts[record.text] = None
            if len(texts) == 1_000_000:
                break
    return random.Random(0).sample(list(texts), min(count, len(texts)))


def made_up(count: int, *, harmful_share: float) -> list[str]:
    """Pairs of the model-written training examples. They exercise the path, and say nothing of accuracy."""
    rows = [
        line.split("\t") for file in sorted(_EXAMPLES.glob("*.tsv")) for line in file.read_text().splitlines()
    ]
    harmless = [text for labels, text in rows if labels == "ok" and len(text) < 120]
    harmful = [text for labels, text in rows if labels != "ok"]
    draw, texts = random.Random(0), dict[str, None]()
    while len(texts) < count:
        first = draw.choice(harmful if draw.random() < harmful_share else harmless)
        texts[f"{first} {draw.choice(harmless)}"] = None
    return list(texts)
