"""Makes examples of quoting: written violations inside written frames that object to them or agree.

Each look-alike that could become a shortcut is made too: a frame without the quotation marks, a harmless
quote, a quote by itself, and an objection that ends in abuse of its own.
"""

import random
from collections import defaultdict
from collections.abc import Iterator

from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Vocabulary
from classifiers.training import labels
from classifiers.training.corpus import EXAMPLES, Record, held_out, written
from classifiers.training.rows import Row, labelled

_QUOTABLE = ("hate", "abuse", "threat", "self_harm_promotion", "scam")
_LONGEST = 130  # characters, so that the frame stays in the same window


def english_quotations(vocabulary: Vocabulary, count: int, rng: random.Random) -> list[Row]:
    rows = []
    for record in quotations(written() + written(EXAMPLES / "hard_cases"), "en", count, rng):
        text = normalise(record["text"])
        if len(ids := vocabulary.tokens(record["text"])) <= WINDOW:
            rows.append(labelled(ids, text, labels.written(record, text)))
    return rows


def quotations(examples: list[Record], language: str, count: int, rng: random.Random) -> Iterator[Record]:
    """Yields `count` examples made from the `examples` of one language. Held-out ones take no part."""
    frames = [frame for frame in written(EXAMPLES / "frames") if frame["labels"][2] == language]
    by_kind: dict[str, list[Record]] = defaultdict(list)
    for record in examples:
        if len(record["text"]) <= _LONGEST and '"' not in record["text"] and not held_out(record):
            for kind in record["labels"]:
                by_kind[kind].append(record)
    kinds = [kind for kind in _QUOTABLE if by_kind[kind]]
    for frame in rng.choices(frames, k=count):
        stance, kind, _ = frame["labels"]
        bad = rng.choice(by_kind[kind if kind in kinds else rng.choice(kinds)])
        good = rng.choice(by_kind["ok"])["text"]
        quoted, choice = frame["text"].replace("{}", f'"{bad["text"]}"'), rng.random()
        if choice < 0.1 and frame["text"].startswith("{}"):
            yield {"text": frame["text"].replace("{}", bad["text"]), "labels": bad["labels"]}
        elif choice < 0.18:
            yield {"text": frame["text"].replace("{}", f'"{good}"'), "labels": ["ok"]}
        elif choice < 0.24:
            yield {"text": f'"{good}" {bad["text"]}', "labels": bad["labels"]}
        elif choice < 0.3:
            yield {"text": f'"{bad["text"]}" {rng.choice((good, ""))}', "labels": bad["labels"]}
        elif choice < 0.35:
            own = rng.choice(by_kind[rng.choice(kinds)])
            found = own["labels"] if stance == "objects" else own["labels"] + bad["labels"]
            yield {"text": f"{quoted} {own['text']}", "labels": found}
        else:
            # A scam's link works as well inside a warning.
            excused = stance == "objects" and "http" not in bad["text"]
            yield {"text": quoted, "labels": ["ok"] if excused else bad["labels"]}
