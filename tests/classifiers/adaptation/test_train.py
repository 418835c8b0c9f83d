import json
import random
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classifiers.adaptation.comparison import ordinary_posts
from classifiers.adaptation.labelled import examples, parse_renames
from classifiers.adaptation.metrics import auc, best_threshold
from classifiers.preprocessing.language import TRAINED_LANGUAGES
from classifiers.text.heads import HEADS, SCORES
from classifiers.text.models import TextModels
from classifiers.training.corpus import EXAMPLES, held_out, written
from grox.errors import InputError
from grox.readers.results import Labelled
from workers.cli import main

# A community whose own rule is that selling tickets is spam.
EVENTS = ("derby", "final", "concert", "festival", "opera", "match", "gig", "premiere")
DAYS = ("Monday", "Friday", "Saturday", "Sunday", "tonight")
OFFERS = [f"Two spare seats for the {event} {day}, face value" for event, day in product(EVENTS, DAYS)]
CHAT = [f"Really looking forward to the {event} {day} with my dad" for event, day in product(EVENTS, DAYS)]


def known(labels, *others, renames=()):
    rows = [Labelled("text", row, "line") for row in (labels, *others)]
    targets = examples(rows, parse_renames(renames)).targets[0]
    return {name: value for name, value in zip(SCORES, targets.tolist(), strict=True) if not np.isnan(value)}


def write(path, rows):
    path.write_text("".join(json.dumps({"text": text, "labels": labels}) + "\n" for text, labels in rows))
    return str(path)


def test_numbers_leave_other_scores_unknown():
    assert known({"Insult": 0.8, "obscene": 0.1}, {"spam": 1}) == {"abuse": 1, "profanity": 0}


def test_classes_rule_each_other_out():
    assert known({"ham": 1}, {"spam": 1}) == {"spam": 0}
    assert known({}, {"spam": 1}, {"threat": 1}) == {"spam": 0, "violent_speech": 0}
    assert known({"not_hate": 1}, {"hate": 1}) == {"hate": 0}
    assert known({"hate": 1}, {"abuse": 1}, {"spam": 1}) == {"hate": 1, "spam": 0}


def test_the_joint_category_counts_as_harm():
    assert known({"hate_or_abuse": 1}) == {"harm": 1}
    assert known({"hate_or_abuse": 0}) == {"hate": 0, "abuse": 0, "harm": 0}


def test_unknown_names_need_a_mapping():
    with pytest.raises(InputError, match=r"found: 'junk'.*--label"):
        known({"junk": 1})
    with pytest.raises(InputError, match="THEIRS=OURS"):
        known({"junk": 1}, renames=["junk=rubbish"])
    assert known({"junk": 1}, renames=["Junk=spam"]) == {"spam": 1}


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 5)), max_size=30))
def test_auc_is_the_share_of_pairs_in_order(rows):
    truth, scores = np.array([row[0] for row in rows], dtype=bool), np.array([row[1] for row in rows])
    pairs = [(np.sign(high - low) + 1) / 2 for high in scores[truth] for low in scores[~truth]]
    assert auc(truth, scores) == (pytest.approx(np.mean(pairs)) if pairs else None)


def test_the_suggested_threshold_moves_only_as_far_as_it_helps():
    truth, scores = np.array([False, True, True]), np.array([0.2, 0.4, 0.9])
    assert (best_threshold(truth, scores, 0.6), best_threshold(truth, scores, 0.3)) == (0.4, 0.3)


def test_eval_reports_figures_mistakes_and_bad_lines(tmp_path, capsys):
    rows = [
        ("You are a worthless idiot", {"abuse": 1}),
        ("Nice \x1b[31mday", {"abuse": 1}),
        ("Hello", {"abuse": 0}),
    ]
    path = write(tmp_path / "posts.jsonl", [*rows, ("", {"abuse": 0})])
    assert main(["eval", path]) == 1
    out, err = capsys.readouterr()
    assert out.splitlines()[1].split()[:3] == ["abuse", "3", "2"]
    assert "Worst misses for abuse" in out
    assert "\x1b" not in out
    assert "line 4" in err
    main(["eval", path, "--json"])
    [measure] = json.loads(capsys.readouterr().out)["scores"]
    assert (measure["precision"], measure["recall"], measure["false_alarms"]) == (1, 0.5, 0)


@pytest.mark.parametrize("score", ["spam", "harm"])
def test_train_learns_a_rule_and_keeps_the_rest(tmp_path, capsys, score):
    rows = [(text, {score: int(text in OFFERS)}) for text in OFFERS + CHAT]
    folder = tmp_path / "model"
    assert main(["train", write(tmp_path / "posts.jsonl", rows), "--out", str(folder), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["before"][0]["recall"] < 0.5
    assert (report["after"][0]["recall"], report["after"][0]["false_alarms"]) == (1, 0)
    adapted = TextModels(folder)
    assert adapted.version == report["model_version"] != TextModels().version
    offer, chat, threat = adapted.read(
        ["Two spare seats for the ballet, face value", "The soup needs more salt", "I will stab you to death"]
    )
    assert offer.scores[score] > 0.7
    assert chat.scores[score] < 0.1
    assert threat.scores["violent_speech"] > 0.7


def test_train_refuses_few_posts_and_a_folder_in_use(tmp_path, capsys):
    path = write(tmp_path / "posts.jsonl", [("same text", {"spam": 1})] * 30)
    assert main(["train", path, "--out", str(tmp_path / "model")]) == 2
    assert "the file has 1" in capsys.readouterr().err
    assert main(["train", path, "--out", str(tmp_path)]) == 2
    assert "not written by `grox train`" in capsys.readouterr().err


def test_written_examples_use_known_labels():
    lines = [line for path in EXAMPLES.rglob("*.tsv") for line in path.read_text("utf-8").split("\n") if line]
    assert {line.count("\t") for line in lines} == {1}
    frames = written(EXAMPLES / "frames")
    assert {frame["labels"][0] for frame in frames} == {"objects", "agrees"}
    assert {frame["labels"][1] for frame in frames} <= {*HEADS, "any"}
    assert {frame["labels"][2] for frame in frames} <= {*TRAINED_LANGUAGES}
    assert {frame["text"].count("{}") for frame in frames} == {1}
    folders = {path.parent for path in EXAMPLES.rglob("*.tsv")} - {EXAMPLES / "frames"}
    labels = {label for folder in folders for example in written(folder) for label in example["labels"]}
    assert labels <= {*HEADS, "ok", "gore", "uncivil"}


def test_train_on_labels_with_no_rule_says_so_and_remembers_them(tmp_path, capsys):
    rows = [(text, {"abuse": at % 2}) for at, text in enumerate(random.Random(0).sample(OFFERS + CHAT, 80))]
    folder = tmp_path / "model"
    assert main(["train", write(tmp_path / "posts.jsonl", rows), "--out", str(folder)]) == 0
    out, err = capsys.readouterr()
    assert "is no better" in err
    assert "95% interval" in out and "16 posts" in out and "False alarms on" in out
    adapted, shipped = TextModels(folder), TextModels()
    shown = adapted.read([text for text, _ in rows])
    assert [reading.scores["abuse"] > 0.5 for reading in shown] == [labels["abuse"] for _, labels in rows]
    others = ["You are a worthless idiot", "The soup needs more salt", rows[1][0] + " https://a.example"]
    assert [r.scores for r in adapted.read(others)] == [r.scores for r in shipped.read(others)]


def test_train_learns_a_rule_in_another_language(tmp_path):
    places = list(
        product(("la final", "el concierto", "la ópera", "el partido", "el festival"), range(2, 10))
    )
    rows = [
        (f"Me sobran dos entradas para {event}, fila {row}, a buen precio", {"spam": 1})
        for event, row in places
    ]
    rows += [
        (f"Qué ganas de ir con mi padre a {event}, faltan {days} días", {"spam": 0}) for event, days in places
    ]
    assert main(["train", write(tmp_path / "posts.jsonl", rows), "--out", str(tmp_path / "model")]) == 0
    offer, chat = TextModels(tmp_path / "model").read(
        ["Me sobran dos entradas para el ballet, a buen precio", "A la sopa le falta un poco de sal"]
    )
    assert offer.scores["spam"] > 0.5 > 0.1 > chat.scores["spam"]


def test_the_ordinary_posts_of_the_report_were_never_trained_on():
    assert len(ordinary_posts()) > 400
    assert all(held_out({"text": text}) for text in ordinary_posts())
