"""Reads the worksheet of an xlsx workbook that holds the posts."""

import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import IO, Any

import openpyxl

from grox.errors import InputError
from grox.readers.columns import Naming
from grox.readers.results import Entry, Refused, Skipped, brief
from grox.readers.source import Source
from grox.readers.tables import HEADER_ROWS, Cells, entries_below, find_header

MAX_UNPACKED_BYTES = 1 << 30
# Worksheets are streamed. The other parts, shared strings above all, are held in memory.
MAX_HELD_BYTES = 256 << 20
_MAX_ROWS = 1_048_576
_ESCAPED_RETURN = re.compile("_x000D_\n?|\r\n?")


def workbook_entries(
    source: Source, naming: Naming, sheet: str | None
) -> Iterator[Entry | Refused | Skipped]:
    # A zip file is read from its end, which a pipe does not have yet.
    with tempfile.TemporaryFile() as file:
        for chunk in source.chunks:
            if file.write(chunk) and file.tell() > MAX_UNPACKED_BYTES:
                raise _too_large()
        with closing(_open(file)) as book:
            sheets = [each for each in book.worksheets if each.sheet_state == "visible"]
            if sheet is not None:
                sheets = [each for each in book.worksheets if each.title.casefold() == sheet.casefold()]
                if not sheets:
                    titles = ", ".join(map(brief, book.sheetnames[:12]))
                    raise InputError(f"The workbook has no sheet {brief(sheet)}, only {titles}")
            tables = []
            for each in sheets:
                start = list(islice(_rows(each), HEADER_ROWS))
                header = find_header((row[1] for row in start if not isinstance(row, Refused)), naming)
                if header:
                    tables.append((header, each))
                elif start and isinstance(start[-1], Refused):
                    yield start[-1]
            if not tables:
                return
            header, chosen = max(tables, key=lambda table: table[0].rank)
            naming.check(header.names, header.found)
            yield from entries_below(header, islice(_rows(chosen), header.row + 1, None))
            yield from (
                Skipped("worksheet") for other, each in tables if each is not chosen and other.rank[0]
            )


def _too_large() -> InputError:
    return InputError("The workbook is too large once unpacked: save it as CSV")


def _open(file: IO[bytes]) -> Any:
    try:
        parts = zipfile.ZipFile(file).infolist()
        held = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
        if held <= MAX_HELD_BYTES and sum(part.file_size for part in parts) <= MAX_UNPACKED_BYTES:
            # Its warnings are about styles and extensions, which play no part here.
            with warnings.catch_warnings(action="ignore"):
                return openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError("The file is a damaged workbook, or a zip archive that must be unpacked") from error
    raise _too_large()


def _rows(sheet: Any) -> Iterator[tuple[str, Cells] | Refused]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    number = 0
    try:
        for number, cells in enumerate(islice(sheet.iter_rows(values_only=True), _MAX_ROWS), 1):
            yield f"row {number}", [_value(cell) for cell in cells]
    except Exception:
        yield Refused(f"row {number + 1}", f"Sheet {brief(sheet.title)} is damaged from here on")


def _value(cell: Any) -> Any:
    if isinstance(cell, str):
        return _ESCAPED_RETURN.sub("\n", cell)
    # Zeros after the 15th digit are a spreadsheet's rounding. As a float, such an id is refused.
    if type(cell) is int and 10**15 <= cell < 10**300 and not str(cell)[15:].strip("0"):
        return float(cell)
    return cell
