"""Streams the cells of an xlsx workbook, in bounded time and memory.

openpyxl builds every style and a whole row before it returns any, and calamine a whole sheet, so a small file
can take gigabytes from either. Here each limit is checked while the XML is being parsed.
"""

import posixpath
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.source import CHUNK_BYTES
from grox.readers.xml_elements import GuardedParser

MAX_UNPACKED_BYTES = 1 << 30
MAX_STRINGS_BYTES = 384 << 20
MAX_COLUMNS = 16_384
MAX_ROWS = 1_048_576
# In a row, in a string, or in a whole part of another kind. Excel allows 65,490 styles, of a few elements
# each.
MAX_ELEMENTS = 500_000
# Real sheets pack to between a fifth and a fiftieth.
_MOST_PACKING, _SMALL_BYTES = 200, 32 << 20
_ESCAPED_RETURN = re.compile("_x000D_\n?|\r\n?")


class TooLarge(InputError):
    """A workbook is past one of the limits."""

    def __init__(self, what: str) -> None:
        super().__init__(f"The workbook {what}: save it as CSV")


class Sheet(NamedTuple):
    title: str
    part: str
    is_visible: bool


class Workbook:
    """Opening one reads its sheets' names, its date formats and its strings."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        unpacked = sum(part.file_size for part in archive.infolist())
        packed = sum(part.compress_size for part in archive.infolist())
        if unpacked > min(MAX_UNPACKED_BYTES, max(_SMALL_BYTES, packed * _MOST_PACKING)):
            raise TooLarge("is too large once unpacked")
        main = next(part for kind, part in self._relations("").values() if kind == "officeDocument")
        relations = self._relations(main)
        parts = dict(relations.values())
        self.sheets: list[Sheet] = []
        self.epoch = WINDOWS_EPOCH
        for _, name, found in self._tags(main, {"sheet", "workbookPr"}):
            if name == "workbookPr":
                self.epoch = MAC_EPOCH if found.get("date1904") in ("1", "true") else WINDOWS_EPOCH
                continue
            kind, part = relations.pop(
                next((found[key] for key in found if key.endswith(":id")), ""), ("", "")
            )
            if kind == "worksheet":
                self.sheets.append(Sheet(found["name"], part, found.get("state", "visible") == "visible"))
        self.sheets = list({sheet.part: sheet for sheet in self.sheets}.values())
        self.date_styles = self._date_styles(parts["styles"]) if "styles" in parts else set()
        self.strings: list[str] = []
        size = 0
        for text in self._stream(parts["sharedStrings"], _Strings()) if "sharedStrings" in parts else ():
            self.strings.append(text)
            size += sys.getsizeof(text) + 16
            if size > MAX_STRINGS_BYTES:
                raise TooLarge("has too much text to hold in memory")

    def rows(self, sheet: Sheet) -> Iterator[tuple[int, dict[int, Any]]]:
        """Each row that has a value: its number, and its values by column, counted from 0."""
        return self._stream(sheet.part, _Rows(self))

    def _stream(self, part: str, handler: "_Handler") -> Iterator[Any]:
        parser = GuardedParser(handler.count_and_start, handler.end, handler.text)
        with self._archive.open(part) as file:
            while not handler.is_done:
                chunk = file.read(CHUNK_BYTES)
                try:
                    parser.feed(chunk, is_last=not chunk)
                except InputError:
                    yield from handler.ready  # What came before the fault is sound.
                    raise
                ready, handler.ready = handler.ready, []
                yield from ready
                if not chunk:
                    return

    def _tags(self, part: str, names: set[str]) -> Iterator[tuple[str, str, dict[str, str]]]:
        return self._stream(part, _Tags(names.__contains__))

    def _relations(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that a part refers to."""
        folder, name = posixpath.split(part)
        return {
            found["Id"]: (
                found["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, found["Target"])).lstrip("/"),
            )
            for _, _, found in self._tags(posixpath.join(folder, "_rels", f"{name}.rels"), {"Relationship"})
        }

    def _date_styles(self, part: str) -> set[str]:
        is_date = {str(number): is_date_format(code) for number, code in BUILTIN_FORMATS.items()}
        formats = []
        for parent, name, found in self._tags(part, {"numFmt", "xf"}):
            if parent == "numFmts":
                is_date[found["numFmtId"]] = is_date_format(found.get("formatCode", "")[:255])
            elif parent == "cellXfs" and name == "xf":
                formats.append(is_date.get(found.get("numFmtId", "0")))
        return {str(style) for style, is_dated in enumerate(formats) if is_dated}


class _Handler:
    """Collects what it finds in `ready`, and the text of <t> and <v> elements in `pieces`."""

    def __init__(self) -> None:
        self.ready: list[Any] = []
        self.is_done = False
        self.pieces: list[str] = []
        self.elements = self.size = 0
        self._is_text = self._is_phonetic = False

    def count_and_start(self, name: str, attributes: dict[str, str]) -> None:
        self.elements += 1
        if self.elements > MAX_ELEMENTS:
            raise TooLarge("has far more styles, or parts in one row, than a spreadsheet allows")
        self._is_phonetic |= name == "rPh"
        self._is_text = name in ("t", "v") and not self._is_phonetic
        self.start(name, attributes)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        pass

    def end(self, name: str) -> None:
        self._is_text = False
        self._is_phonetic &= name != "rPh"

    def text(self, text: str) -> None:
        if self._is_text:
            self.pieces.append(text)
            self.size += len(text)
            if self.size > MAX_RECORD_BYTES:
                raise TooLarge(f"has a row of more than {MAX_RECORD_BYTES >> 20} MiB")

    def take_text(self) -> str:
        text, self.pieces = "".join(self.pieces), []
        return _ESCAPED_RETURN.sub("\n", text).replace("_x005F_", "_")


class _Tags(_Handler):
    def __init__(self, is_wanted: Callable[[str], bool]) -> None:
        super().__init__()
        self._is_wanted = is_wanted
        self._open = [""]

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self._is_wanted(name):
            self.ready.append((self._open[-1], name, attributes))
        self._open.append(name)

    def end(self, name: str) -> None:
        self._open.pop()


class _Strings(_Handler):
    def end(self, name: str) -> None:
        super().end(name)
        if name == "si":
            self.ready.append(self.take_text())
            self.elements = self.size = 0


class _Rows(_Handler):
    def __init__(self, book: Workbook) -> None:
        super().__init__()
        self._book = book
        self._number = self._count = 0
        self._column = -1
        self._cell: dict[str, str] = {}
        self._values: dict[int, Any] = {}

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) - 1 if letters else self._column + 1
            self._cell, self.pieces = attributes, []
            if self._column >= MAX_COLUMNS:
                raise TooLarge(f"has a row of more than {MAX_COLUMNS:,} cells")
        elif name == "row":
            self._number, self._column = int(float(attributes.get("r", self._number + 1))), -1
            self._count += 1
            if self._count > MAX_ROWS:
                raise TooLarge(f"has a sheet of more than {MAX_ROWS:,} rows")

    def end(self, name: str) -> None:
        super().end(name)
        if name == "c" and self.pieces:
            self._values[self._column] = self._value(self.take_text())
        elif name == "row":
            if self._values:
                self.ready.append((self._number, self._values))
            self._values, self.elements, self.size = {}, 0, 0
        self.is_done |= name == "sheetData"

    def _value(self, text: str) -> Any:
        kind = self._cell.get("t", "n")
        if kind == "s":
            return self._book.strings[int(text)]
        if kind != "n":
            return text == "1" if kind == "b" else from_ISO8601(text) if kind == "d" else text
        number = int(text) if text.lstrip("-").isdecimal() else float(text)
        if self._cell.get("s", "0") in self._book.date_styles:
            try:
                return from_excel(number, self._book.epoch)
            except (OverflowError, ValueError):
                return number
        # Zeros after the 15th digit are a spreadsheet's rounding. As a float, such an id is refused.
        is_rounded = 10**15 <= number < 10**300 and not str(number)[15:].strip("0")
        return float(number) if is_rounded else number
