"""Reads posts from the files and records that people have. docs/input.md lists formats and limits."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from grox.errors import InputError
from grox.post import Deletion, Post
from grox.readers.columns import Naming
from grox.readers.dates import Dates
from grox.readers.json_values import loads
from grox.readers.labelled import labelled_of
from grox.readers.layouts import FORMATS, open_entries
from grox.readers.records import Records
from grox.readers.results import Labelled, Refused, RefusedRecord, Skipped

__all__ = [
    "FORMATS",
    "Labelled",
    "Refused",
    "RefusedRecord",
    "Skipped",
    "parse_record",
    "read_labelled",
    "read_records",
]

_USUAL_NAMES = Naming()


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
) -> Iterator[Post | Deletion | Refused | Skipped]:
    """Stream a file's records in order. Iterating raises InputError only if the whole file is unusable.

    `on_progress` is called now and then with the number of bytes of `source` read so far.
    """
    naming, dates = Naming(text_column, id_column), Dates(date_order)
    with open_entries(
        source, naming, format=format, encoding=encoding, sheet=sheet, on_progress=on_progress
    ) as entries:
        yield from Records(naming, dates, cells=entries.cells).stream(entries.items)


def read_labelled(
    source: Path | BinaryIO,
    *,
    format: str | None = None,
    text_column: str | None = None,
    id_column: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Iterator[Labelled | Refused]:
    """Stream a file's texts with their labels. A row is never refused for its id, date or author."""
    naming, dates = Naming(text_column, id_column), Dates(date_order)
    with open_entries(
        source, naming, format=format, encoding=encoding, sheet=sheet, on_progress=None
    ) as entries:
        yield from labelled_of(entries, Records(naming, dates, cells=entries.cells))


def parse_record(data: bytes | dict[str, Any]) -> list[Post | Deletion | Skipped]:
    """What one JSON record holds, in Grox's schema or a platform's. Raises InputError if any of it is bad.

    A record has no place in a file to make an id from, so it must bring its own.
    """
    if isinstance(data, bytes):
        return _parse(loads(data))
    try:
        return _parse(data)
    except InputError as error:
        # The caller's JSON parser may have let lone surrogates through, which `loads` mends.
        try:
            mended = loads(json.dumps(data).encode())
        except (TypeError, ValueError, RecursionError):
            raise error from None
        return _parse(mended)


def _parse(value: object) -> list[Post | Deletion | Skipped]:
    found = []
    for result in Records(_USUAL_NAMES, Dates(), make_ids=False).read(value, ""):
        if isinstance(result, Refused):
            raise InputError(f"{result.where.lstrip(', ')}: {result.cause}" if result.where else result.cause)
        found.append(result)
    return found
