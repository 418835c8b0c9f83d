"""Reads a text and its labels from a row or a JSON object."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from grox.errors import InputError
from grox.post import MAX_TEXT_CHARS, Post
from grox.readers.columns import plain
from grox.readers.json_text import NOT_AN_OBJECT, loads
from grox.readers.records import Records
from grox.readers.results import Fields, Labelled, Refused, brief
from grox.readers.row_parts import text_of_cell
from grox.readers.shapes import items_of
from grox.readers.text_layouts import Entries
from grox.readers.values import is_blank, number_of

# Counts that happen to be 0 or 1 in some rows.
_NOT_LABELS = re.compile(r"|unnamed\d*|index|(like|retweet|repost|quote|view|comment|share)s|replies|.*count")
_plain = lru_cache(maxsize=1024)(plain)


def labelled_of(entries: Entries, records: Records) -> Iterator[Labelled | Refused]:
    for entry in entries.items:
        if isinstance(entry, Refused):
            yield entry
        elif isinstance(entry, tuple):
            where, value = entry
            items = items_of(value) if isinstance(value, dict) and records.shape(value).may_be_list else None
            rows = [entry] if items is None else [(f"{where}, post {n}", v) for n, v in enumerate(items, 1)]
            for where, row in rows:
                try:
                    row = records.with_named_paths(row)
                    text = _text(row, records, cells=entries.cells)
                    yield Labelled(text, _labels(row, records.shape(row).columns), where)
                except (InputError, ValueError) as error:
                    yield Refused(where, str(error))


def _text(row: Any, records: Records, *, cells: bool) -> str:
    if not isinstance(row, dict):
        raise InputError(NOT_AN_OBJECT)
    shape = records.shape(row)
    text = row.get(shape.columns.get("text", ""))
    if cells:
        text = None if text is None else text_of_cell(text)
    elif shape.platforms and (found := records.read(row, "")) and isinstance(found[0], Post):
        text = (found[0].reposted or found[0]).text
    elif shape.fault:
        raise InputError(shape.fault)
    if not isinstance(text, str) or not text.strip():
        raise InputError("The row has no text")
    if len(text) > MAX_TEXT_CHARS:
        raise InputError(f"The text is longer than {MAX_TEXT_CHARS:,} characters")
    return text


def _labels(row: Fields, columns: dict[str, str]) -> dict[str, float]:
    # In a labelled file, `sensitive` is likely to be a label.
    parts = {name for part, name in columns.items() if part != "sensitive"}
    others = {name: value for name, value in row.items() if name not in parts}
    named = {_plain(name[:200]): value for name, value in others.items()}
    labels: dict[str, float] = {}
    if "labels" in named or "label" in named:
        # An empty list says that no label applies; an empty `label` says nothing.
        if named.get("labels") is None and _is_empty(named.get("label")):
            raise InputError("The row has no label")
        return _several(named.get("labels")) | _single(named.get("label"))
    for name, value in others.items():
        if _plain(name[:200]) in ("category", "class"):
            labels |= _single(value)
        elif (number := number_of(value)) is not None and 0 <= number <= 1:
            labels |= {} if _NOT_LABELS.fullmatch(_plain(name[:200])) else {name: number}
    if not labels:
        raise InputError("The row has no label: give `label`, `labels`, or columns of numbers from 0 to 1")
    return labels


def _is_empty(value: object) -> bool:
    # "none" and "unknown" are common names of a class.
    return value is None or (is_blank(value) and str(value).strip().lower() not in ("none", "unknown"))


def _single(value: Any) -> dict[str, float]:
    if isinstance(value, dict | list):
        return _several(value)
    if _is_empty(value):
        return {}
    number = number_of(value)
    if number is None:
        return {str(value).strip(): 1.0}
    return {"label": number} if 0 <= number <= 1 else {f"{number:g}": 1.0}


def _several(value: Any) -> dict[str, float]:
    if isinstance(value, str):
        if value.startswith(("{", '["')):
            value = loads(value.replace("'", '"').encode() if '"' not in value else value.encode())
        elif number_of(value) is None:
            value = [name.strip("[]'\" ") for name in re.split("[,;|]", value)]
    if isinstance(value, list):
        if any(isinstance(name, dict | list) for name in value):
            raise InputError("labels: a list of labels holds their names")
        return {str(name): 1.0 for name in value if not _is_empty(name)}
    if not isinstance(value, dict):
        return _single(value)
    labels = {}
    for name, score in value.items():
        if (number := number_of(score)) is not None:
            labels[name] = number
        elif not is_blank(score):
            raise InputError(f"labels: {brief(name)} is {brief(score)}, not a number or true or false")
    return labels
