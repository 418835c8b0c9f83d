import csv

import pytest

from grox.annotation import Annotation, Violation
from grox.errors import ConfigError
from workers.cli.output import open_output


def line(**fields):
    return Annotation(**{"id": "1", "verdict": "safe", "labels": [], **fields}).model_dump_json().encode()


def rows_written(path, lines):
    with open_output(path) as output:
        output.write(lines)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_json_lines_are_written_as_they_come(tmp_path):
    path = tmp_path / "out.jsonl"
    with open_output(path) as output:
        output.write([line(), line(id="2")])
        output.write([])
        assert path.read_bytes() == line() + b"\n" + line(id="2") + b"\n"


def test_csv_has_a_column_for_each_score_and_reason(tmp_path):
    violation = Violation(category="spam", policy="scam", score=0.9, source="text", reason="a scam")
    annotation = line(text='é,\n"b"', scores={"spam": 0.9}, violations=[violation], notes=["unread media"])
    (row,) = rows_written(tmp_path / "out.CSV", [annotation])
    assert (row["text"], row["spam"], row["hate"]) == ('é,\n"b"', "0.9", "")
    assert (row["categories"], row["reasons"]) == ("spam", "a scam | unread media")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t1", "\r1", " \n=1", "＝1"])
def test_text_that_starts_like_a_formula_stays_text(tmp_path, text):
    (row,) = rows_written(tmp_path / "out.csv", [line(id=text, text=text, title=text, transcript=text)])
    assert row["id"] == row["text"] == row["title"] == row["transcript"] == "'" + text


@pytest.mark.parametrize(("name", "cause"), [("out.xlsx", ".jsonl or .csv"), ("no/out.csv", "Cannot write")])
def test_a_path_that_will_not_do_is_refused_untouched(tmp_path, name, cause):
    with pytest.raises(ConfigError, match=cause), open_output(tmp_path / name):
        pass
    assert not list(tmp_path.iterdir())


def test_control_characters_are_written_as_visible_escapes(tmp_path):
    (row,) = rows_written(tmp_path / "out.csv", [line(text="\x1b[2Ja\x9b\0\u202eb\tc\nd")])
    assert row["text"] == "\\x1b[2Ja\\x9b\\x00\\u202eb\tc\nd"
