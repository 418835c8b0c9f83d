"""Reads CSV and TSV so that a stray quotation mark costs one row, not the rest of the file."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from grox.post import MAX_RECORD_BYTES
from grox.readers.columns import Naming
from grox.readers.decoding import Decoder
from grox.readers.platforms.youtube import takeout_names
from grox.readers.results import Refused
from grox.readers.tables import HEADER_ROWS, Header, find_header

_DELIMITERS = (",", ";", "\t", "|")
# For a table of one column, whose text is seldom quoted. Lines never hold this character.
_NO_DELIMITER = "\ud800"


class Dialect(NamedTuple):
    delimiter: str
    header: Header
    # Of the rows below the header, how many there are and how many are as wide as it.
    below: int
    fitting: int


def sniff(head: str, naming: Naming, decoder: Decoder) -> Dialect | None:
    """The delimiter under which the start of a file has the most convincing header."""
    # The limit is the csv module's one setting for the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD_BYTES))
    lines = head.split("\n")
    dialects = []
    for delimiter in _DELIMITERS:
        found = islice(rows_of(iter(lines), delimiter, decoder), HEADER_ROWS * 2)
        rows = [[] if isinstance(row, Refused) else row[1] for row in found]
        if header := find_header(rows[:HEADER_ROWS], naming):
            below = [row for row in rows[header.row + 1 :] if any(row)]
            if not (header.rank[0] or naming.text_column) and below and (names := takeout_names(below[0])):
                header = header._replace(names=names, found=naming.find(filter(None, names)))
            fitting = sum(len(row) == len(header.names) for row in below)
            dialects.append(Dialect(delimiter, header, len(below), fitting))
    return max(dialects, key=lambda d: (d.header.rank, len(d.header.names) > 1, d.fitting), default=None)


def rows_below(
    lines: Iterator[str], dialect: Dialect, decoder: Decoder
) -> Iterator[tuple[str, list[str]] | Refused]:
    delimiter = dialect.delimiter if len(dialect.header.names) > 1 else _NO_DELIMITER
    return islice(rows_of(lines, delimiter, decoder), dialect.header.row + 1, None)


class _Feed:
    """Hands lines to the csv module, and remembers those of the current row so they can be read again."""

    def __init__(self, lines: Iterator[str]) -> None:
        self.lines = lines
        self.again: deque[str] = deque()
        self.taken: list[str] = []
        self.size = 0

    def __iter__(self) -> "_Feed":
        return self

    def __next__(self) -> str:
        line = self.again.popleft() if self.again else next(self.lines)
        self.taken.append(line)
        self.size += len(line) + 1
        if self.size > MAX_RECORD_BYTES:
            raise csv.Error
        return line + "\n"


def rows_of(
    lines: Iterator[str], delimiter: str, decoder: Decoder
) -> Iterator[tuple[str, list[str]] | Refused]:
    """Every row, blank ones too, numbered as a spreadsheet would show it."""
    feed = _Feed(lines)
    reader = csv.reader(feed, delimiter=delimiter, skipinitialspace=True, strict=True)
    number, line = 0, 1
    while True:
        feed.taken, feed.size = [], 0
        number += 1
        where = f"row {number}" if number == line else f"row {number} (line {line})"
        cells: list[str] | None
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = _salvage(feed, delimiter)
        line += len(feed.taken)
        if fault := decoder.fault("\n".join(feed.taken)):
            yield Refused(where, fault)
        elif cells is None:
            yield Refused(where, "A quotation mark is not closed, or one inside quoted text is not doubled")
        else:
            yield where, cells


def _salvage(feed: _Feed, delimiter: str) -> list[str] | None:
    """The cells of a row with odd quoting, if they are beyond doubt. Lines it swallowed are given back."""
    if feed.size <= MAX_RECORD_BYTES:
        tidied = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', "\n".join(feed.taken))
        try:
            return next(csv.reader([tidied], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            pass
    first, *swallowed = feed.taken
    feed.again.extendleft(reversed(swallowed))
    feed.taken = [first]
    cells = first.split(delimiter)
    # Quotation marks are plain text in most TSV, and wherever each cell closes those that it opens.
    return cells if delimiter == "\t" or not any(cell.count('"') % 2 for cell in cells) else None
