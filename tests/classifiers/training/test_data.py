import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Vocabulary
from classifiers.text.heads import CATEGORIES, SIGNALS
from classifiers.training import grades, variation
from classifiers.training.multilingual.sources import GRADED
from classifiers.training.rows import TARGETS, labelled, load
from classifiers.training.sources import SOURCES

VOCABULARY = Vocabulary(WEIGHTS / "vocab.txt")
CODES = st.dictionaries(st.sampled_from(sorted(grades.LETTERS)), st.integers(1, 9)).map(
    lambda found: "".join(f"{letter}{digit}" for letter, digit in found.items())
)


def row(text, known):
    plain = normalise(text)
    return labelled(VOCABULARY.encode(plain)[:WINDOW], plain, known)


def test_grade_files_hold_keys_and_grades_and_no_text():
    paths = list(grades.GRADES.glob("*.txt"))
    assert paths
    assert {path.stem for path in paths} <= {*SOURCES, *GRADED}
    line = re.compile(rf"[0-9a-f]{{8}}( ([{''.join(grades.LETTERS)}][1-9])+)?")
    assert all(line.fullmatch(text) for path in paths for text in path.read_text().splitlines())


@given(CODES)
def test_grades_give_every_signal_and_harm_covers_its_categories(codes):
    targets = grades.targets(codes, {})
    assert all(0 <= targets[name] < 1 for name in (*SIGNALS, "harm"))
    assert targets["harm"] >= max(targets[name] for name in CATEGORIES[1:]) - 1e-9


def test_raters_move_a_grade_and_do_not_overturn_it():
    assert 0 < grades.targets("", {"hate": 1})["hate"] < 0.5 < grades.targets("h9", {"hate": 0})["hate"] < 0.9


def test_distress_and_encouragement_are_kinds_of_self_harm():
    distress, urging = grades.targets("s8", {}), grades.targets("k8s1", {})
    assert distress["self_harm"] == urging["self_harm"] > 0.9
    assert (distress["distress"], urging["distress"]) == (1, 0)
    assert "distress" not in grades.targets("s1", {})


def test_swearing_alone_is_no_violation_and_an_unlabelled_head_stays_masked():
    swearing = row("fucking great", grades.targets("p9", {}))
    assert 0 < swearing.targets[TARGETS.index("harm")] < 0.25
    assert not swearing.positive
    assert row("you idiot", {"abuse": 1}).weights[TARGETS.index("hate")] == 0


@given(st.integers(0, 1000), st.text(max_size=400))
def test_a_varied_row_keeps_its_targets_and_fits_a_window(seed, text):
    rng, original = random.Random(seed), row(text, {"spam": 1})
    varied = variation.vary(original, variation.wordless(VOCABULARY, rng), VOCABULARY, rng)
    assert len(varied.ids) <= WINDOW
    assert varied.targets is original.targets


@pytest.mark.parametrize("name", ["surge_toxicity", "nibbler"])
def test_grades_find_their_rows_and_held_out_rows_stay_apart(shared, name):
    trained, held = (load(shared / "data" / "train", VOCABULARY, name, held=side) for side in (False, True))
    assert sum(row.graded for row in trained + held) > 0.95 * len(grades.read(name))
    assert held
    assert not {row.ids.tobytes() for row in trained} & {row.ids.tobytes() for row in held}
