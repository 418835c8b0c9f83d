"""Training rows in other languages, and the mix of them that each round draws."""

import random
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from classifiers.preprocessing.tokens import WINDOW, Ids, Vocabulary
from classifiers.text.heads import HEADS, SIGNALS
from classifiers.training import grades, labels, variation
from classifiers.training import rows as english_rows
from classifiers.training.corpus import EXAMPLES, Record, fingerprint, held_out, records, written
from classifiers.training.grades import Targets
from classifiers.training.mix import next_rows
from classifiers.training.multilingual.sources import GRADED, SOURCES, TATOEBA
from classifiers.training.quoting import english_quotations, quotations
from classifiers.training.rows import TARGETS, Row, tidy
from classifiers.training.work import Work

T = TypeVar("T")

# The first rounds read the public sets alone. The later ones add the written examples, which hold Grox's
# own line in every category and so should have the last word.
ROUNDS, _PUBLIC_ROUNDS = 22, 6
_WRITTEN, _ENGLISH_WRITTEN, _ENGLISH_GRADED = 1750, 330, 120  # rows a round
_PUBLIC_SHARE = (1.5, 0.7)  # of each set's quota, in the first rounds and in the later ones
_CHEAP_ROUNDS, _WRITTEN_REPEATS, _SAMPLE_ROUNDS = 70, 3, 1.3
# The second run follows the pruning. It reads every hard case once. The last three are rows a round.
LAST_ROUNDS, _LAST_PUBLIC_SHARE, _TOPPING_UP_REPEATS = 10, 1.2, 2
_LAST_WRITTEN, _QUOTATIONS_A_LANGUAGE, _ENGLISH_QUOTATIONS = 1000, 20, 200
_GRADED_SETS = ("sbic", "toxic_spans", "civil_comments", "goemotions")
_UNSTATED = 0.2  # the weight of a "no" that a set does not give, for a head that its rows seldom touch
_SELDOM = ("spam", "self_harm", "illegal", "graphic_violence")
_RESIDUE = re.compile(r"@USER|@url|\|LBR\||\?\?+|<email>")


def public_records(data: Path, name: str) -> Iterator[Record]:
    """Yields a set's rows that are not in English. `data` holds train/ and languages/."""
    for record in records(data / SOURCES[name].folder, name):
        if record.get("lang") not in ("en", "el"):
            text = _RESIDUE.sub(lambda mark: "@user" if mark[0] == "@USER" else " ", record["text"])
            yield record | {"text": tidy(text)}


def written_records() -> list[Record]:
    return written(EXAMPLES / "languages")


def is_held_out(record: Record) -> bool:
    """The translations of one prompt stay on one side."""
    return held_out({"text": record.get("english") or record["text"]})


def labelled(ids: Ids, known: Targets) -> Row:
    targets, weights = np.zeros((2, len(TARGETS)), dtype=np.float32)
    weights[[TARGETS.index(head) for head in _SELDOM]] = _UNSTATED
    if known["harm"] < 0.15:
        weights[[TARGETS.index("profanity"), TARGETS.index("violence_news")]] = _UNSTATED
    elif "abuse" not in known and "hate" not in known:
        # Most of what offends is an insult. Without this, any category could take the blame.
        targets[TARGETS.index("abuse")] = 0.85 * known["harm"]
        weights[[TARGETS.index(head) for head in ("abuse", "violent_speech", "adult")]] = _UNSTATED
    for head, value in known.items():
        targets[TARGETS.index(head)], weights[TARGETS.index(head)] = value, 1
    weights[len(SIGNALS) : len(HEADS)] *= 0.5
    return Row(ids, targets, weights, max(known["harm"], known.get("spam", 0)) >= 0.5)


class Mix:
    """Loads each set at its first use."""

    def __init__(self, data: Path, vocabulary: Vocabulary, work: Work, *, held: bool = False) -> None:
        self._data, self._vocabulary, self._work, self._held = data, vocabulary, work, held

    @cached_property
    def public(self) -> dict[str, list[Row]]:
        def load(name: str) -> list[Row]:
            return self._rows(
                (record, SOURCES[name].mapping(record)) for record in public_records(self._data, name)
            )

        return self._kept("public", lambda: {name: load(name) for name in SOURCES})

    @cached_property
    def written(self) -> list[Row]:
        return self._kept(
            "written", lambda: self._rows((row, _written_targets(row)) for row in written_records())
        )

    @cached_property
    def topping_up(self) -> list[Row]:
        """For the languages with least data: more written examples, and graded rows of everyday sets."""

        def load() -> list[Row]:
            found: list[tuple[Record, Targets]] = [
                (row, _written_targets(row)) for row in written(EXAMPLES / "languages" / "topping_up")
            ]
            for name in GRADED:
                codes = grades.read(name)
                for record in records(self._data / SOURCES[name].folder, name):
                    if (code := codes.get(grades.key(record["text"]))) is not None:
                        found.append((record | {"text": tidy(record["text"])}, grades.targets(code, {})))
            return self._rows(found)

        return self._kept("topping_up", load)

    @cached_property
    def english_written(self) -> list[Row]:
        rows = self._english("written") + self.hard_cases
        random.Random(0).shuffle(rows)
        return rows

    @cached_property
    def hard_cases(self) -> list[Row]:
        return self._english("hard_cases")

    @cached_property
    def english_graded(self) -> list[Row]:
        rows = [row for name in _GRADED_SETS for row in self._english(name) if row.graded]
        random.Random(0).shuffle(rows)
        return rows

    def draw(self, number: int) -> list[Row]:
        """Returns the rows of round `number`: the next of every pool, starting over where one runs out."""
        first, later = min(number, _PUBLIC_ROUNDS), max(0, number - _PUBLIC_ROUNDS)
        before = first * _PUBLIC_SHARE[0] + later * _PUBLIC_SHARE[1]
        share = _PUBLIC_SHARE[number >= _PUBLIC_ROUNDS]
        rows: list[Row] = []
        for pool, quota in self._pools():
            rows += next_rows(pool, int(before * quota), int(share * quota))
        if number >= _PUBLIC_ROUNDS:
            rows += next_rows(self.written, later * _WRITTEN, _WRITTEN)
            rows += next_rows(self.english_written, later * _ENGLISH_WRITTEN, _ENGLISH_WRITTEN)
            rows += next_rows(self.english_graded, later * _ENGLISH_GRADED, _ENGLISH_GRADED)
        return self.varied(rows, random.Random(number))

    def draw_last(self, number: int) -> list[Row]:
        """Returns a round of the second run, which adds `topping_up`, the hard cases and quoting."""
        before = _PUBLIC_ROUNDS * _PUBLIC_SHARE[0] + (ROUNDS - _PUBLIC_ROUNDS) * _PUBLIC_SHARE[1]
        rng, rows = random.Random(number), []
        for pool, quota in self._pools():
            start = before + number * _LAST_PUBLIC_SHARE
            rows += next_rows(pool, int(start * quota), int(_LAST_PUBLIC_SHARE * quota))
        for pool, count in (
            (self.written, _LAST_WRITTEN),
            (self.topping_up, _TOPPING_UP_REPEATS * len(self.topping_up) // LAST_ROUNDS),
            (self.hard_cases, len(self.hard_cases) // LAST_ROUNDS),
            (self._english("written"), _ENGLISH_WRITTEN),
            (self.english_graded, _ENGLISH_GRADED),
        ):
            rows += next_rows(pool, number * count, count)
        # Varying a row may drop its quotation marks, so these stay as they are.
        quoting = english_quotations(self._vocabulary, _ENGLISH_QUOTATIONS, rng)
        examples = written_records()
        for code in TATOEBA.split():
            own = [record for record in examples if record["file"] == code]
            for record in quotations(own, code, _QUOTATIONS_A_LANGUAGE, rng):
                if len(ids := self._vocabulary.tokens(record["text"])) <= WINDOW:
                    quoting.append(labelled(ids, _written_targets(record)))
        return self.varied(rows, rng) + quoting

    def everything(self, *, english: bool) -> list[Row]:
        """Returns nearly all rows, for the cheap models. Small sets and the written examples are repeated."""
        rows = (
            self._by_quota(_CHEAP_ROUNDS, most_repeats=3)
            + (self.written + self.topping_up) * _WRITTEN_REPEATS
        )
        rows += self.english_written + self.english_graded if english else self.english_written[:8000]
        return self.varied(rows, random.Random(0))

    def sample(self) -> list[Row]:
        """Returns a few thousand different rows, in about the proportions of a round."""
        return self._by_quota(_SAMPLE_ROUNDS, most_repeats=1) + self.written + self.english_written[:400]

    def _by_quota(self, rounds: float, most_repeats: int) -> list[Row]:
        rows: list[Row] = []
        for pool, quota in self._pools():
            rows += (pool * most_repeats)[: int(rounds * quota)]
        return rows

    def _pools(self) -> Iterator[tuple[list[Row], int]]:
        for name, source in SOURCES.items():
            for positive, quota in ((True, source.positives), (False, source.others)):
                yield [row for row in self.public[name] if row.positive == positive], quota

    def varied(self, rows: list[Row], rng: random.Random) -> list[Row]:
        """Returns the rows with harmless text of any language around some, and a few made-up ones."""
        fillers = [row for row in rows if not row.targets.any() and len(row.ids) < WINDOW // 2]
        made_up = [make(self._vocabulary, rng) for make in variation.MADE_UP for _ in range(len(rows) // 150)]
        return [variation.vary(row, rng.choice(fillers), self._vocabulary, rng) for row in rows + made_up]

    def _english(self, name: str) -> list[Row]:
        return self._kept(
            f"english.{name}",
            lambda: english_rows.load(self._data / "train", self._vocabulary, name, held=self._held),
        )

    def _kept(self, name: str, load: Callable[[], T]) -> T:
        return self._work.step(f"multilingual.{name}{'.held' if self._held else ''}.rows", load)

    def _rows(self, found: Iterable[tuple[Record, Targets | None]]) -> list[Row]:
        rows = {}
        for record, known in found:
            if known is None or is_held_out(record) != self._held or len(record["text"]) > 600:
                continue
            place = fingerprint(record["text"])
            ids = self._vocabulary.encode(_disguised(self._vocabulary.normalise(record["text"]), place))
            # A label may rest on the part that a cut would drop.
            if 0 < len(ids) <= WINDOW + 15:
                rows[place] = labelled(ids[:WINDOW], known)
        return [rows[place] for place in sorted(rows)]


def _disguised(plain: str, seed: int) -> str:
    """Spaced-out letters lose their gaps when they are normalised, so some rows are shown without any."""
    return plain.replace(" ", "") if seed // 10 % 30 == 0 and len(plain) < 70 else plain


def _written_targets(record: Record) -> Targets:
    known = labels.written(record, "")
    return known | {"harm": max(known["harm"], english_rows.DOUBT * known["profanity"])}
