"""Tells JSON, XML, tables and plain lines apart, and streams the entries of whichever a text is."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from grox.errors import InputError
from grox.readers import platforms
from grox.readers.columns import Naming
from grox.readers.decoding import Decoder, lines_of
from grox.readers.delimited import Dialect, rows_below, sniff
from grox.readers.json_text import loads
from grox.readers.json_values import JsonValues
from grox.readers.json_wrappers import Wrappers
from grox.readers.platforms import disqus, wordpress
from grox.readers.results import Entry, Fields, Refused, Skipped, brief
from grox.readers.shapes import LIST_NAMES, shape_of
from grox.readers.source import CHUNK_BYTES, Source
from grox.readers.tables import HEADER_ROWS, entries_below
from grox.readers.unreadable import check_text, is_xml
from grox.readers.xml_elements import XmlElements

_BY_SUFFIX = dict.fromkeys((".jsonl", ".ndjson", ".json", ".js"), "json")
_BY_SUFFIX |= {".csv": "csv", ".tsv": "tsv", ".xml": "xml", ".wxr": "xml"}
# By the name of the document's root.
_XML_PLATFORMS = {"rss": wordpress, "disqus": disqus}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^<>]*encoding=["'](?!(?i:utf))([\w.-]+)""")
_COLUMN_NAME = re.compile(r"[^\W\d][\w .-]{0,30}")
_JSON_START = re.compile(
    r'\s*(```\w*\s*)?(\{\s*("|\Z)|\[\s*(\{|"[^\n]*"\s*[,\]]\s*("|\Z)|\]?\s*\Z)|window\.YTD\.)'
)
_JSON_LINE = re.compile(r'\s*\{\s*".*\}\s*')
_FENCE = re.compile(r"```\w*")


class Options(NamedTuple):
    """What the user has said about a file."""

    naming: Naming
    format: str | None = None
    encoding: str | None = None
    records: str | None = None


class Entries(NamedTuple):
    items: Iterator[Entry | Refused | Skipped]
    # Whether the values are a table's cells, where "7" and 7 are the same thing.
    cells: bool
    # True while a live pipe has nothing more to give.
    is_waiting: Callable[[], bool] = bool


def text_entries(source: Source, options: Options, suffix: str) -> Entries:
    """Raises InputError for a text in a layout that is not read."""
    naming, format = options.naming, options.format
    declared = _DECLARED_ENCODING.match(source.start)
    decoder = Decoder(source, options.encoding or (declared and declared[1].decode()))
    chunks = iter(decoder)
    named = format or _BY_SUFFIX.get(suffix)
    if format in ("json", "jsonl") or (named == "json" and not source.start.lstrip().startswith(b"<")):
        return Entries(iter(JsonValues(chunks, decoder, source, _wrappers(options))), cells=False)
    head = _head("", chunks, source)
    if not format:
        check_text(head if named in (None, "xml") or head.lstrip().startswith("<") else "")
    if named == "xml" or (not format and is_xml(head)):
        return Entries(_xml(chain([head], chunks)), cells=False)
    if named == "json" or (not format and _is_json(head, suffix)):
        return Entries(
            iter(JsonValues(chain([head], chunks), decoder, source, _wrappers(options))), cells=False
        )
    if not named and head.count("\0") > 1 + len(head) // 1000:
        raise InputError(
            "The file is not text: Grox reads JSON, CSV, TSV, xlsx, Parquet, XML exports and plain text"
        )

    dialect = None if named == "text" else sniff(head, naming, decoder)
    must_be_table = named != "text" and bool(named or naming.text_column)
    # On a live pipe the header may follow a title that came by itself.
    while must_be_table and not (dialect and dialect.header.rank[0]) and head.count("\n") < HEADER_ROWS:
        if head == (head := _head(head, chunks, source)):
            break
        dialect = sniff(head, naming, decoder)
    lines = lines_of(chain([head], chunks), source)
    if dialect and (must_be_table or _is_table(dialect, suffix, head.partition("\n")[0])):
        if not dialect.header.rank[0] and (fault := decoder.fault(head.lstrip().partition("\n")[0])):
            raise InputError(fault)
        naming.check(dialect.header.names, dialect.header.found)
        rows = rows_below(lines, dialect, decoder)
        return Entries(entries_below(dialect.header, rows, delimiter=dialect.delimiter), cells=True)
    if must_be_table and head.strip():
        raise InputError(decoder.fault(head) or "The table has no header that can be read")
    return Entries(_plain(lines, decoder, naming.text_column or "text", guessed=not named), cells=False)


def _wrappers(options: Options) -> Wrappers:
    if options.records:
        return Wrappers({tuple(options.records.split(".")): ()}, lambda _: False)

    def is_post(keys: Fields) -> bool:
        return not shape_of(tuple(keys), options.naming, False).may_be_list

    return Wrappers({(name,): () for name in LIST_NAMES} | platforms.LIST_PATHS, is_post)


def _xml(chunks: Iterator[str]) -> Iterator[Entry | Refused | Skipped]:
    elements = XmlElements(chunks, {root: module.XML_RECORDS for root, module in _XML_PLATFORMS.items()})
    if elements.root not in _XML_PLATFORMS:
        raise InputError(
            f"The file is XML that begins with the element {brief(elements.root)}, and Grox reads only "
            "the XML of WordPress and Disqus: save the posts as CSV or JSON"
        )
    yield from _XML_PLATFORMS[elements.root].xml_entries(iter(elements))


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


def _is_table(dialect: Dialect, suffix: str, first_line: str) -> bool:
    """Without a name to go by, prose that happens to hold ", message," must not be taken for a header."""
    header = dialect.header
    has_text, known = header.rank
    if len(header.names) == 1:
        return has_text and header.row == 0 and suffix != ".txt"
    if has_text and known > 1:
        return dialect.fitting * 2 >= dialect.below or header.row == 0
    fits = dialect.fitting == dialect.below and (dialect.below > 0 or has_text)
    if _lacks_header(dialect, first_line):
        return True  # It is refused as a table, or each row would be a post, with any e-mail address in it.
    if fits and header.row == 0 and dialect.below > 1 and len(header.names) > 2:
        # No name is known, but prose does not keep to the same number of cells, line after line.
        has_names = all(_COLUMN_NAME.fullmatch(name) for name in header.names)
        known += has_names and f"{dialect.delimiter} " not in first_line
    return fits and known > 0 and (header.row == 0 or dialect.below > 2)


def _lacks_header(dialect: Dialect, first_line: str) -> bool:
    """Whether the lines are a database's rows: each of the same many cells, the first being a number."""
    is_regular = dialect.fitting == dialect.below > 0 and len(dialect.header.names) > 4
    return is_regular and re.match(r'"?\d+"?[,;|\t]\S', first_line) is not None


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
