"""Recognises how a file is laid out, and streams its rows or JSON objects."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from grox.errors import InputError
from grox.readers.columns import Naming
from grox.readers.paths import lists_in, values_at
from grox.readers.platforms import slack
from grox.readers.results import Items, Refused, brief
from grox.readers.source import Source
from grox.readers.text_layouts import Entries, Options, text_entries

FORMATS: tuple[str, ...] = ("jsonl", "json", "csv", "tsv", "xlsx", "text", "xml", "parquet")

_COMPRESSED = re.compile(r"\.(gz|zst|zstd|bz2|xz)$")
_ZIP, _PARQUET = (b"PK\x03\x04", b"PK\x05\x06"), b"PAR1\x15"


@contextmanager
def open_entries(
    origin: Path | IO[bytes],
    naming: Naming,
    *,
    format: str | None,
    encoding: str | None,
    sheet: str | None,
    on_progress: Callable[[int], None] | None,
    records: str | None = None,
) -> Iterator[Entries]:
    """A path is opened and closed here; a stream is left open. `records` is the path of the list of posts."""
    if format is not None and format not in FORMATS:
        raise InputError(f"The format is one of {', '.join(FORMATS)}, not {brief(format)}")
    options = Options(naming, format, encoding, records)
    with ExitStack() as stack:
        try:
            stream = (
                stack.enter_context(origin.open("rb", buffering=0)) if isinstance(origin, Path) else origin
            )
        except OSError as error:
            raise InputError(f"Cannot read {origin}: {error.strerror}") from None
        source = Source(stream, on_progress)
        if source.start.startswith(_ZIP) or format == "xlsx":
            entries = _zip_entries(stack.enter_context(source.as_file()), source, options, sheet)
        elif source.start.startswith(_PARQUET) or format == "parquet":
            from grox.readers.parquet import parquet_entries

            entries = Entries(parquet_entries(stack.enter_context(source.as_file()), source.reached), False)
        else:
            entries = _file_entries(
                source, options, Path(os.path.abspath(origin)) if isinstance(origin, Path) else PurePath()
            )
        if records and entries.cells:
            raise InputError("--records names a list inside JSON, and this file is a table")
        items = _listed(entries.items, records) if records else entries.items
        yield Entries(chain(items, _damage(source)), entries.cells, source.is_waiting)


def _damage(source: Source) -> Iterator[Refused]:
    if source.damage:
        yield Refused("end of file", source.damage)


def _file_entries(source: Source, options: Options, path: PurePath) -> Entries:
    name = _COMPRESSED.sub("", path.name.lower())
    entries = text_entries(source, options, PurePath(name).suffix)
    if slack.DAY_FILE.fullmatch(name):
        return entries._replace(items=_in_channel(entries.items, path.parent.name))
    return entries


def _in_channel(items: Items, channel: str) -> Items:
    """Only the folder of a Slack day's file tells its channel."""
    for entry in items:
        if isinstance(entry, tuple) and slack.is_message(entry[1]):
            entry[1].setdefault("channel", channel)
        yield entry


def _zip_entries(file: IO[bytes], source: Source, options: Options, sheet: str | None) -> Entries:
    from grox.readers.archives import archive_entries, open_zip, posts_files

    archive = open_zip(file)
    if options.format == "xlsx" or "[Content_Types].xml" in archive.namelist():
        from grox.readers.workbook import workbook_entries

        return Entries(workbook_entries(archive, options.naming, sheet), cells=True)

    def read(options: Options, member: IO[bytes], name: str) -> Items:
        inner = Source(member, None)
        yield from _file_entries(inner, options, PurePosixPath(name)).items
        yield from _damage(inner)

    is_table = all(name.lower().endswith((".csv", ".tsv")) for name in posts_files(archive))
    items = archive_entries(archive, partial(read, options), partial(read, Options(Naming())), source.reached)
    return Entries(items, cells=is_table or options.format in ("csv", "tsv"))


def _listed(items: Items, path: str) -> Items:
    """The records that a dotted path leads to in each entry."""
    for entry in items:
        if not isinstance(entry, tuple):
            yield entry
            continue
        where, value = entry
        found = values_at(value, path)
        if not found:
            lists = ", ".join(dict.fromkeys(brief(each) for each, _ in islice(lists_in(value), 5))) or "none"
            yield Refused(where, f"Nothing is at {brief(path)}; the lists of objects here are: {lists}")
        listed = [item for each in found for item in _members(each)]
        for number, item in enumerate(listed, 1):
            yield where if len(listed) == 1 else f"{where}, post {number}", item


def _members(value: Any) -> list[Any]:
    """A list's items, the records of an object that has them under their ids, or else the one record."""
    if isinstance(value, dict) and all(isinstance(inner, dict) for inner in value.values()):
        return list(value.values())
    return value if isinstance(value, list) else [value]
