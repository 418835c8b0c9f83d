"""Finds a table's header, and names the cells of the rows below it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from grox.readers.columns import Naming
from grox.readers.results import Entry, Refused, Skipped
from grox.readers.values import number_of

HEADER_ROWS = 30
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)

Cells = Sequence[Any]


class Header(NamedTuple):
    row: int
    names: list[str]
    found: dict[str, str]

    @property
    def rank(self) -> tuple[bool, int]:
        return "text" in self.found, len(set(self.found.values()))

    @property
    def width(self) -> int:
        return sum(map(bool, self.names))

    @property
    def has_numbers(self) -> bool:
        return any(name[:1].isdecimal() for name in self.names)

    def beats(self, earlier: "Header") -> bool:
        # A post may be the one word "comment": only a wider row unseats a header that has a text column.
        if earlier.rank[0] and self.width <= earlier.width:
            return False
        # Nor does a row of data, such as one whose type is "message", unseat a header that lacks a text
        # column.
        is_data = self.rank[1] < earlier.rank[1] or (self.has_numbers and not earlier.has_numbers)
        if is_data and len(self.names) <= earlier.width:
            return False
        return (self.rank, self.width > 1) > (earlier.rank, earlier.width > 1)


def find_header(rows: Iterable[Cells], naming: Naming) -> Header | None:
    """The row most like a header, whether or not it names a text column. Titles may precede it."""
    best = None
    for index, cells in enumerate(rows):
        names = ["" if cell is None else str(cell).strip() for cell in cells]
        if not any(names):
            continue
        header = Header(index, names, naming.find(filter(None, names)))
        if best is None or header.beats(best):
            best = header
    return best


def entries_below(
    header: Header, rows: Iterable[tuple[str, Cells] | Refused], *, delimiter: str | None = None
) -> Iterator[Entry | Refused | Skipped]:
    """`delimiter` is given where a stray one could have shifted the cells."""
    names = header.names
    width = len(names)
    widths: tuple[int, ...] = ()
    repeated = {name: names.index(name) for name, count in Counter(names).items() if count > 1}
    for row in rows:
        if isinstance(row, Refused):
            yield row
            continue
        where, raw = row
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in raw]
        if cells.count("") + cells.count(None) == len(cells) or cells == ["```"]:
            continue
        if width > 1 and cells[1:] == names[1:] and str(cells[0]).lstrip("\ufeff") == names[0]:
            continue  # Files were joined, each with its header.
        # Some programs end every row but the header with a delimiter.
        widths = widths or (len(cells),)
        if delimiter and len(cells) > width and (any(cells[width:]) or len(cells) not in widths):
            cause = f"The row has {len(cells)} cells and the header {width}"
            yield Refused(where, f"{cause}: put text that holds {delimiter!r} in double quotes")
            continue
        cells += [None] * (width - len(cells))
        if width > 2 and _is_totals(cells):
            yield Skipped("totals row")
            continue
        named = dict(zip(names, cells, strict=False))
        for name, first in repeated.items():
            named[name] = cells[first]
        yield where, named


def _is_totals(cells: Cells) -> bool:
    """The word Total, then only sums and gaps."""
    if not _TOTAL.fullmatch(str(cells[0] or cells[1])):
        return False
    rest = [cell for cell in cells if cell not in ("", None)][1:]
    return 0 < len(rest) < len(cells) - 1 and all(number_of(cell) is not None for cell in rest)
