"""The training mix: which rows the transformer sees in each round."""

import random
from collections.abc import Iterator

from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Vocabulary
from classifiers.training import labels, variation
from classifiers.training.contrasts import contrasts
from classifiers.training.corpus import written
from classifiers.training.rows import Row, labelled, tidy
from classifiers.training.sources import SOURCES

Sets = dict[str, list[Row]]
_GRADED = 14_000
_CONTRASTS = 400
_BURIED = 400
_MADE_UP = ((variation.wordless, 250), (variation.emoji, 120), (variation.greeting, 60))


def pools(sets: Sets) -> Iterator[tuple[list[Row], int]]:
    """Yields each pool of rows, in a stable shuffled order, with the number that a round draws."""
    graded = [row for rows in sets.values() for row in rows if row.graded]
    random.Random(0).shuffle(graded)
    yield graded, _GRADED
    for name, source in SOURCES.items():
        others = [row for row in sets[name] if not row.graded]
        yield [row for row in others if row.positive], source.positives
        yield [row for row in others if not row.positive], source.others


def draw(sets: Sets, vocabulary: Vocabulary, number: int) -> list[Row]:
    """Returns round `number`: the next rows of every pool, starting over where one runs out."""
    rng = random.Random(number)
    rows = []
    for pool, quota in pools(sets):
        rows += [pool[(number * quota + step) % len(pool)] for step in range(min(quota, len(pool)))]
    for name, source in SOURCES.items():
        pool = [row for row in sets[name] if row.names_group and row.targets[-1] < 0.1 and row.weights[-1]]
        rows += rng.sample(pool, min(source.mentions, len(pool)))
    for record in contrasts(written(), rng, _CONTRASTS):
        text = normalise(tidy(record["text"]))
        rows.append(labelled(vocabulary.encode(text)[:WINDOW], text, labels.written(record, text)))
    rows += [make(vocabulary, rng) for make, count in _MADE_UP for _ in range(count)]
    fillers = [row for row in rows if row.weights[-1] and not row.targets.any()]
    rows += [variation.buried(row, fillers, rng) for row in rng.sample(sets["written"], _BURIED)]
    return [variation.vary(row, rng.choice(fillers), vocabulary, rng) for row in rows]
