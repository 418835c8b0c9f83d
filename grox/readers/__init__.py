"""Reads posts from the files and records that people have. docs/input.md lists formats and limits."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import orjson

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES, Deletion, Post
from grox.readers.columns import Naming
from grox.readers.dates import AmbiguousDate, Dates
from grox.readers.decoding import TOO_LONG
from grox.readers.json_text import loads
from grox.readers.labelled import labelled_of
from grox.readers.layouts import FORMATS, open_entries
from grox.readers.lookahead import Lookahead
from grox.readers.records import Records, Result
from grox.readers.report import LoggedReport, Report
from grox.readers.results import Labelled, Refused, RefusedRecord, Skipped, placed_cause

__all__ = [
    "FORMATS",
    "Labelled",
    "Refused",
    "RefusedRecord",
    "Report",
    "Skipped",
    "parse_record",
    "read_labelled",
    "read_records",
]

_USUAL_NAMES = Naming()
# A record that is too long is still parsed for its id, up to this size.
_MOST_IDENTIFIED_BYTES = 2 * MAX_RECORD_BYTES


def read_records(
    source: Path | BinaryIO,
    *,
    format: str | None = None,
    text_column: str | None = None,
    id_column: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    on_progress: Callable[[int], None] | None = None,
    records: str | None = None,
    site: str | None = None,
    report: Report | None = None,
) -> Iterator[Post | Deletion | Refused | Skipped]:
    """Stream a file's records in order. Iterating raises InputError only if the whole file is unusable.

    `on_progress` is called now and then with the number of bytes of `source` read so far. `records` is
    the dotted path of the list of posts in a JSON wrapper. `site` goes before every id. `report` is told
    how the file was read and what was left out; without one, each kind of warning is logged once.
    """
    naming, dates = Naming(text_column, id_column), Dates(date_order)
    with open_entries(
        source,
        naming,
        format=format,
        encoding=encoding,
        sheet=sheet,
        on_progress=on_progress,
        records=records,
    ) as entries:
        reader = Records(naming, dates, report or LoggedReport(), cells=entries.cells, site=site)
        yield from Lookahead(entries, reader)


def read_labelled(
    source: Path | BinaryIO,
    *,
    format: str | None = None,
    text_column: str | None = None,
    id_column: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    records: str | None = None,
) -> Iterator[Labelled | Refused]:
    """Stream a file's texts with their labels. A row is never refused for its id, date or author."""
    naming, dates = Naming(text_column, id_column), Dates(date_order)
    with open_entries(
        source, naming, format=format, encoding=encoding, sheet=sheet, on_progress=None, records=records
    ) as entries:
        yield from labelled_of(entries, Records(naming, dates, Report(), cells=entries.cells))


def parse_record(data: bytes | dict[str, Any]) -> list[Post | Deletion | Skipped]:
    """What one JSON record holds, in Grox's schema or a platform's.

    Raises RefusedRecord, an InputError, if any of it is bad. A record has no place in a file to make an
    id from, so it must bring its own.
    """
    if isinstance(data, bytes):
        return _parse(_loaded(data))
    try:
        return _parse(data)
    except RefusedRecord as error:
        # The caller's JSON parser may have let lone surrogates through, which `loads` mends.
        try:
            mended = loads(json.dumps(data).encode())
        except (TypeError, ValueError, RecursionError, InputError):
            raise error from None
        return _parse(mended)


def parse_each(data: bytes) -> list[Result]:
    """For the Kafka worker: as `parse_record`, but what is bad is returned as Refused beside the rest."""
    try:
        return _read(_loaded(data))
    except RefusedRecord as error:
        return [Refused("", str(error), error.id, error.edited_at)]


def _loaded(data: bytes) -> Any:
    if MAX_RECORD_BYTES < len(data) <= _MOST_IDENTIFIED_BYTES:
        with suppress(orjson.JSONDecodeError):
            found = Records(_USUAL_NAMES, Dates(), None).identify(orjson.loads(data))
            if isinstance(found, Post | Refused):
                raise RefusedRecord(TOO_LONG, found.id, found.edited_at)
    try:
        return loads(data)
    except InputError as error:
        raise RefusedRecord(str(error)) from None


def _read(value: Any) -> list[Result]:
    records = Records(_USUAL_NAMES, Dates(), None)
    try:
        return records.read(value, "")
    except AmbiguousDate as error:
        return [records.refusal(value, "", str(error))]


def _parse(value: Any) -> list[Post | Deletion | Skipped]:
    found = []
    for result in _read(value):
        if isinstance(result, Refused):
            raise RefusedRecord(placed_cause(result), result.id, result.edited_at)
        found.append(result)
    return found
