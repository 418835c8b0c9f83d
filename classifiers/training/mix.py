"""The training mix: which rows the transformer sees in each round."""

import random
from collections.abc import Iterator

from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Vocabulary
from classifiers.training import labels, variation
from classifiers.training.contrasts import contrasts
from classifiers.training.corpus import written
from classifiers.training.rows import Row, labelled, tidy
from classifiers.training.sources import ALL, POOLS, SOURCES

Sets = dict[str, list[Row]]
_GRADED = 14_000
_CONTRASTS = 400
_BURIED = 400
_MADE_UP = ((variation.wordless, 250), (variation.emoji, 120), (variation.greeting, 60))


def pools(sets: Sets) -> Iterator[tuple[list[Row], int]]:
    """Yields each pool of rows, in a stable shuffled order, with the number that a round draws."""
    graded = [row for name, rows in sets.items() if name not in POOLS for row in rows if row.graded]
    random.Random(0).shuffle(graded)
    yield graded, _GRADED
    # The graded rows of the pools are those that an earlier model flagged, most of them wrongly.
    yield [row for name in POOLS for row in sets[name] if row.graded], ALL
    for name, source in SOURCES.items():
        others = [row for row in sets[name] if not row.graded]
        yield [row for row in others if row.positive], source.positives
        yield [row for row in others if not row.positive], source.others


def next_rows(pool: list[Row], start: int, count: int) -> list[Row]:
    """Returns `count` rows from `start` on, or each row once if there are fewer. A pool's end wraps round."""
    return [pool[(start + step) % len(pool)] for step in range(min(count, len(pool)))]


def by_quota(sets: Sets, number: int, share: float) -> list[Row]:
    """Returns the next rows of every pool for round `number`, as they are."""
    drawn = (next_rows(pool, int(number * quota * share), int(quota * share)) for pool, quota in pools(sets))
    return [row for rows in drawn for row in rows]


def draw(sets: Sets, vocabulary: Vocabulary, number: int, share: float = 1) -> list[Row]:
    """Returns round `number`, with `share` of each pool's quota."""
    rng = random.Random(number)
    rows = by_quota(sets, number, share)
    for name, source in SOURCES.items():
        pool = [row for row in sets[name] if row.names_group and row.targets[-1] < 0.1 and row.weights[-1]]
        rows += rng.sample(pool, min(int(source.mentions * share), len(pool)))
    for record in contrasts(written(), rng, int(_CONTRASTS * share)):
        text = normalise(tidy(record["text"]))
        rows.append(labelled(vocabulary.encode(text)[:WINDOW], text, labels.written(record, text)))
    rows += [make(vocabulary, rng) for make, count in _MADE_UP for _ in range(count)]
    fillers = [row for row in rows if row.weights[-1] and not row.targets.any()]
    rows += [variation.buried(row, fillers, vocabulary, rng) for row in rng.sample(sets["written"], _BURIED)]
    return [variation.vary(row, rng.choice(fillers), vocabulary, rng) for row in rows]
