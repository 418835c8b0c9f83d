"""Reads the worksheet of an xlsx workbook that holds the posts."""

import zipfile
from collections.abc import Iterator
from itertools import islice

from grox.errors import InputError
from grox.readers.archives import DAMAGED_ZIP
from grox.readers.columns import Naming
from grox.readers.results import Entry, Refused, Skipped, brief
from grox.readers.tables import HEADER_ROWS, Cells, entries_below, find_header
from grox.readers.workbook_xml import Sheet, TooLarge, Workbook

# Each row is as wide as its last value, however few come before it.
_MOST_COLUMNS = 1024
_MOST_SHEETS = 1000
_DAMAGED = (*DAMAGED_ZIP, InputError, LookupError, ArithmeticError, StopIteration)


def workbook_entries(
    archive: zipfile.ZipFile, naming: Naming, sheet: str | None
) -> Iterator[Entry | Refused | Skipped]:
    """The rows of the sheet that is named, or else of the visible one with the most convincing header."""
    try:
        book = Workbook(archive)
    except TooLarge:
        raise
    except _DAMAGED as error:
        raise InputError("The file is a damaged workbook, or an Office file of another kind") from error
    if len(book.sheets) > _MOST_SHEETS:
        raise TooLarge(f"has more than {_MOST_SHEETS:,} sheets")
    sheets = [each for each in book.sheets if each.is_visible]
    if sheet is not None:
        sheets = [each for each in book.sheets if each.title.casefold() == sheet.casefold()]
        if not sheets:
            titles = ", ".join(brief(each.title) for each in book.sheets[:12])
            raise InputError(f"The workbook has no sheet {brief(sheet)}, only {titles}")
    if not book.sheets:
        raise InputError("The file is an Office file without a worksheet: save the posts as CSV or xlsx")
    tables = []
    for each in sheets:
        start = list(islice(_rows(book, each), HEADER_ROWS))
        header = find_header((row[1] for row in start if not isinstance(row, Refused)), naming)
        if header:
            tables.append((header, each))
        elif start and isinstance(start[-1], Refused):
            yield start[-1]
    if not tables:
        return
    header, chosen = max(tables, key=lambda table: table[0].rank)
    naming.check(header.names, header.found)
    yield from entries_below(header, islice(_rows(book, chosen), header.row + 1, None))
    yield from (Skipped("worksheet") for other, each in tables if each is not chosen and other.rank[0])


def _rows(book: Workbook, sheet: Sheet) -> Iterator[tuple[str, Cells] | Refused]:
    number = 0
    try:
        for number, values in book.rows(sheet):
            width = max(values) + 1
            if width > _MOST_COLUMNS:
                raise TooLarge(f"has values beyond its first {_MOST_COLUMNS:,} columns")
            yield f"row {number}", [values.get(column) for column in range(width)]
    except TooLarge:
        raise
    except _DAMAGED:
        yield Refused(f"row {number + 1}", f"Sheet {brief(sheet.title)} is damaged from here on")
