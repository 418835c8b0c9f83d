"""Recognises how a file is laid out, and streams its rows or JSON objects."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path, PurePath
from typing import IO, Any

from grox.errors import InputError
from grox.readers.columns import Naming
from grox.readers.paths import lists_in, values_at
from grox.readers.platforms import slack
from grox.readers.results import Items, Refused, brief
from grox.readers.slack_export import CHANNEL_LISTS, USER_LISTS, SlackExport
from grox.readers.source import Source
from grox.readers.text_layouts import Entries, Options, text_entries

FORMATS: tuple[str, ...] = ("jsonl", "json", "csv", "tsv", "xlsx", "text", "xml", "parquet")

_NO_OPTIONS = Options(Naming())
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
            entries = text_entries(source, options, _suffix(origin.name) if isinstance(origin, Path) else "")
            if isinstance(origin, Path) and slack.DAY_FILE.fullmatch(origin.name):
                entries = entries._replace(items=_in_slack_export(entries.items, origin))
        if records and entries.cells:
            raise InputError("--records names a list inside JSON, and this file is a table")
        items = _listed(entries.items, records) if records else entries.items
        yield Entries(chain(items, _damage(source)), entries.cells, source.is_waiting)


def _damage(source: Source) -> Iterator[Refused]:
    if source.damage:
        yield Refused("end of file", source.damage)


def _suffix(name: str) -> str:
    return PurePath(_COMPRESSED.sub("", name.lower())).suffix


def _read_file(options: Options, file: IO[bytes], name: str) -> Items:
    source = Source(file, None)
    yield from text_entries(source, options, _suffix(name)).items
    yield from _damage(source)


def _in_slack_export(items: Items, day_file: Path) -> Items:
    """A day of an unpacked export gets the same ids as it does in the zip."""
    folder, workspace = day_file.absolute().parent.resolve(), SlackExport()
    for name in (*USER_LISTS, *CHANNEL_LISTS):
        if (folder.parent / name).is_file():
            with suppress(OSError, InputError), (folder.parent / name).open("rb") as file:
                workspace.learn(name, _read_file(_NO_OPTIONS, file, name))
    return workspace.complete(items, folder.name)


def _zip_entries(file: IO[bytes], source: Source, options: Options, sheet: str | None) -> Entries:
    from grox.readers.archives import archive_entries, open_zip, posts_files

    archive = open_zip(file)
    if options.format == "xlsx" or "[Content_Types].xml" in archive.namelist():
        from grox.readers.workbook import workbook_entries

        return Entries(workbook_entries(archive, options.naming, sheet), cells=True)

    is_table = all(name.lower().endswith((".csv", ".tsv")) for name in posts_files(archive))
    items = archive_entries(
        archive, partial(_read_file, options), partial(_read_file, _NO_OPTIONS), source.reached
    )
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
