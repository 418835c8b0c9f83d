"""Writes annotations to the file that `--output` names."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import orjson

from grox.annotation import SCORES
from grox.errors import ConfigError

_JSON_LINES = (".jsonl", ".ndjson")
_PLAIN_COLUMNS = (
    "reply_score",
    "transcript",
    "image_text",
    "decided_by",
    "model_version",
    "deleted",
    "language",
    "title",
)
_COLUMNS = ("id", "text", "verdict", "labels", "categories", "reasons", *SCORES, "banger", "topics")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
# What would act on a terminal that shows the file, or reverse the text after it. Tabs and line ends may stay.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Output:
    """An open file of annotations. Returning from `write` means that the system has the batch."""

    def __init__(self, path: Path, file: BinaryIO, *, as_csv: bool) -> None:
        self._path = path
        self._file = file
        self._as_csv = as_csv
        if as_csv:
            # Without a byte-order mark Excel reads UTF-8 as the local code page.
            self._put(b"\xef\xbb\xbf" + _csv([[*_COLUMNS, *_PLAIN_COLUMNS]]))

    def write(self, annotations: Sequence[bytes]) -> None:
        """Add annotations, each one line of JSON without its newline."""
        if self._as_csv:
            self._put(_csv([_row(orjson.loads(line)) for line in annotations]))
        elif annotations:
            self._put(b"\n".join(annotations) + b"\n")

    def _put(self, data: bytes) -> None:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise _unwritable(self._path, error) from error


@contextmanager
def open_output(path: Path) -> Iterator[Output]:
    """Replace `path` with JSON Lines or CSV, as its extension says."""
    suffix = path.suffix.lower()
    if suffix not in (*_JSON_LINES, ".csv"):
        raise ConfigError(f"Cannot tell what to write to {path}: end its name in .jsonl or .csv")
    try:
        file = path.open("wb")
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        yield Output(path, file, as_csv=suffix == ".csv")
    finally:
        # Every write was flushed, so closing can only repeat a failure that has been raised already.
        with suppress(OSError):
            file.close()


def _unwritable(path: Path, error: OSError) -> ConfigError:
    return ConfigError(f"Cannot write {path}: {error.strerror}")


def _row(annotation: dict[str, Any]) -> list[object]:
    violations = annotation.get("violations", ())
    scores = annotation.get("scores", {})
    return [
        annotation["id"],
        annotation.get("text"),
        annotation["verdict"],
        " ".join(annotation["labels"]),
        " ".join(dict.fromkeys(violation["category"] for violation in violations)),
        " | ".join([*(violation["reason"] for violation in violations), *annotation.get("notes", ())]),
        *(scores.get(name) for name in SCORES),
        (annotation.get("banger") or {}).get("score"),
        " | ".join(topic["name"] for topic in annotation.get("topics", ())),
        *(annotation.get(name) for name in _PLAIN_COLUMNS),
    ]


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], cell)
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if is_formula else text


def _csv(rows: list[list[object]]) -> bytes:
    text = io.StringIO()
    # All text is quoted, so that a spreadsheet that splits on semicolons finds no new cell inside one.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([map(_inert, row) for row in rows])
    return text.getvalue().encode()
