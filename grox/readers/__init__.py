"""Reads posts from files and single records."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from pydantic import ValidationError

from grox.errors import InputError, describe
from grox.post import Deletion, Post
from grox.readers.results import Labelled, Refused, Skipped

__all__ = ["FORMATS", "Labelled", "Refused", "Skipped", "parse_record", "read_labelled", "read_records"]

FORMATS: tuple[str, ...] = ("jsonl",)


def parse_record(data: bytes | dict[str, Any]) -> list[Post | Deletion | Skipped]:
    import orjson

    try:
        value = orjson.loads(data) if isinstance(data, bytes) else data
        return [
            (Deletion if isinstance(value, dict) and value.get("deleted") else Post).model_validate(value)
        ]
    except ValidationError as error:
        raise InputError(describe(error)) from None
    except ValueError as error:
        raise InputError(f"Not JSON: {error}") from None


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
    with source.open("rb") if isinstance(source, Path) else nullcontext(source) as stream:
        for number, line in enumerate(stream, 1):
            try:
                yield from parse_record(line) if line.strip() else ()
            except InputError as error:
                yield Refused(f"line {number}", str(error))


def read_labelled(
    source: Path | BinaryIO, *, format: str | None = None, text_column: str | None = None, **options: Any
) -> Iterator[Labelled | Refused]:
    import gzip
    import json

    assert isinstance(source, Path)
    with (gzip.open if source.suffix == ".gz" else open)(source, "rb") as stream:
        for number, line in enumerate(stream, 1):
            row = json.loads(line)
            labels = row.get("labels") or {row["label"]: 1.0}
            yield Labelled(row[text_column or "text"], labels, f"line {number}")
