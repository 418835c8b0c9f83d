"""Recognises how a file is laid out, and streams its rows or JSON objects."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from grox.errors import InputError
from grox.readers.columns import Naming
from grox.readers.decoding import Decoder, lines_of
from grox.readers.delimited import Dialect, rows_below, sniff
from grox.readers.json_values import JsonValues, loads
from grox.readers.results import Entry, Refused, Skipped, brief
from grox.readers.source import CHUNK_BYTES, Source
from grox.readers.tables import HEADER_ROWS, entries_below

FORMATS: tuple[str, ...] = ("jsonl", "json", "csv", "tsv", "xlsx", "text")

_BY_SUFFIX = {
    ".jsonl": "json",
    ".ndjson": "json",
    ".json": "json",
    ".js": "json",
    ".csv": "csv",
    ".tsv": "tsv",
}
_JSON_START = re.compile(
    r'\s*(```\w*\s*)?(\{\s*("|\Z)|\[\s*(\{|"[^\n]*"\s*[,\]]\s*("|\Z)|\]?\s*\Z)|window\.YTD\.)'
)
_JSON_LINE = re.compile(r'\s*\{\s*".*\}\s*')
_FENCE = re.compile(r"```\w*")


class Entries(NamedTuple):
    items: Iterator[Entry | Refused | Skipped]
    # Whether the values are a table's cells, where "7" and 7 are the same thing.
    cells: bool


@contextmanager
def open_entries(
    origin: Path | BinaryIO,
    naming: Naming,
    *,
    format: str | None,
    encoding: str | None,
    sheet: str | None,
    on_progress: Callable[[int], None] | None,
) -> Iterator[Entries]:
    """A path is opened and closed here; a stream is left open."""
    if format is not None and format not in FORMATS:
        raise InputError(f"The format is one of {', '.join(FORMATS)}, not {brief(format)}")
    try:
        opened = origin.open("rb", buffering=0) if isinstance(origin, Path) else nullcontext(origin)
    except OSError as error:
        raise InputError(f"Cannot read {origin}: {error.strerror}") from None
    suffix = Path(origin.name.lower().removesuffix(".gz")).suffix if isinstance(origin, Path) else ""
    with opened as stream:
        source = Source(stream, on_progress)
        if source.is_workbook or format == "xlsx":
            from grox.readers.workbook import workbook_entries

            entries = Entries(workbook_entries(source, naming, sheet), cells=True)
        else:
            entries = _text_entries(source, Decoder(source, encoding), naming, format, suffix)
        yield entries._replace(items=chain(entries.items, _damage(source)))


def _damage(source: Source) -> Iterator[Refused]:
    if source.damage:
        yield Refused("end of file", source.damage)


def _text_entries(
    source: Source, decoder: Decoder, naming: Naming, format: str | None, suffix: str
) -> Entries:
    chunks = iter(decoder)
    named = format or _BY_SUFFIX.get(suffix)
    if named in ("json", "jsonl"):
        return Entries(iter(JsonValues(chunks, decoder, source)), cells=False)
    head = _head("", chunks, source)
    if not format and _is_json(head, suffix):
        return Entries(iter(JsonValues(chain([head], chunks), decoder, source)), cells=False)
    if not named and head.count("\0") > 1 + len(head) // 1000:
        raise InputError("The file is not text: Grox reads JSON, CSV, TSV, xlsx and plain text")

    dialect = None if named == "text" else sniff(head, naming, decoder)
    must_be_table = named != "text" and bool(named or naming.text_column)
    # On a live pipe the header may follow a title that came by itself.
    while must_be_table and not (dialect and dialect.header.rank[0]) and head.count("\n") < HEADER_ROWS:
        if head == (head := _head(head, chunks, source)):
            break
        dialect = sniff(head, naming, decoder)
    lines = lines_of(chain([head], chunks), source)
    if dialect and (must_be_table or _is_table(dialect, suffix)):
        if not dialect.header.rank[0] and (fault := decoder.fault(head.lstrip().partition("\n")[0])):
            raise InputError(fault)
        naming.check(dialect.header.names, dialect.header.found)
        rows = rows_below(lines, dialect, decoder)
        return Entries(entries_below(dialect.header, rows, delimiter=dialect.delimiter), cells=True)
    if must_be_table and head.strip():
        raise InputError(decoder.fault(head) or "The table has no header that can be read")
    return Entries(_plain(lines, decoder, naming.text_column or "text", guessed=not named), cells=False)


def _head(head: str, chunks: Iterator[str], source: Source) -> str:
    """More of the start: a chunk's worth, or on a live pipe the whole lines that have arrived."""
    for chunk in chunks if len(head) < CHUNK_BYTES else ():
        head += chunk
        if len(head) >= CHUNK_BYTES or ("\n" in head.lstrip() and source.is_waiting()):
            break
    return head


def _is_json(head: str, suffix: str) -> bool:
    if _JSON_START.match(head) or (suffix != ".txt" and head.lstrip().startswith(("{", "[[["))):
        return True
    # The first line may be a bad one.
    lines = [line for line in head.split("\n", HEADER_ROWS)[:HEADER_ROWS] if line.strip()]
    return sum(bool(_JSON_LINE.fullmatch(line)) for line in lines) * 2 >= len(lines) > 0


def _is_table(dialect: Dialect, suffix: str) -> bool:
    """Without a name to go by, prose that happens to hold ", message," must not be taken for a header."""
    header = dialect.header
    has_text, known = header.rank
    if len(header.names) == 1:
        return has_text and header.row == 0 and suffix != ".txt"
    if has_text and known > 1:
        return dialect.fitting * 2 >= dialect.below or header.row == 0
    fits = dialect.fitting == dialect.below and (dialect.below > 0 or has_text)
    return fits and known > 0 and (header.row == 0 or dialect.below > 2)


def _plain(lines: Iterator[str], decoder: Decoder, name: str, *, guessed: bool) -> Iterator[Entry | Refused]:
    for number, line in enumerate(lines, 1):
        where, text = f"line {number}", line.strip()
        if fault := decoder.fault(line):
            yield Refused(where, fault)
        elif guessed and _JSON_LINE.fullmatch(text):
            # JSON Lines after all: a bad first line was all there was to go by.
            try:
                yield where, loads(text.encode())
            except InputError:
                yield where, {name: text}
        elif text and not _FENCE.fullmatch(text):
            yield where, {name: text}
