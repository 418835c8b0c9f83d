"""Makes posts of a JSON object or a row, whoever's schema it is in."""

from contextlib import suppress
from functools import cached_property
from typing import Any

from grox.errors import InputError
from grox.post import Deletion, Post
from grox.readers import platforms
from grox.readers.columns import Naming
from grox.readers.dates import AmbiguousDate, Dates
from grox.readers.json_text import NOT_AN_OBJECT
from grox.readers.paths import values_at
from grox.readers.platforms.common import Export
from grox.readers.report import Report
from grox.readers.results import Fields, Refused, Skipped
from grox.readers.rows import Rows
from grox.readers.shapes import WORDLESS_PARTS, Shape, fault_of, list_name, shape_of
from grox.readers.sites import checked_site, on_site
from grox.readers.validation import own_post, refusal, validated
from grox.readers.values import id_of

# The keys of the two objects that phpMyAdmin writes before a table's rows.
_PHPMYADMIN_HEADINGS = (("type", "version", "comment"), ("type", "name"))

Result = Post | Deletion | Refused | Skipped


class Records:
    """Reads the objects of one file, in order.

    Without a `report` it reads a record that came alone: it makes up no id, and passes over no bad value.
    """

    def __init__(
        self,
        naming: Naming,
        dates: Dates,
        report: Report | None,
        *,
        cells: bool = False,
        site: str | None = None,
    ) -> None:
        self.dates = dates
        self._naming, self._cells, self._is_alone = naming, cells, report is None
        self._given_report = report
        self._site = site and checked_site(site)
        self._paths = [name for name in (naming.id_column, naming.text_column) if name and "." in name]
        self._names: tuple[str, ...] | None = None
        self._shape: Shape
        self._reported: Shape | None = None

    # A lone record in Grox's own schema needs none of these three, and is the commonest input.
    @cached_property
    def _report(self) -> Report:
        return self._given_report or Report()

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self.dates, self._given_report, cells=self._cells)

    @cached_property
    def export(self) -> Export:
        return Export(self._report, self.dates, has_site=bool(self._site))

    def shape(self, value: Fields) -> Shape:
        names = tuple(value)
        if names != self._names:
            self._names, self._shape = names, shape_of(names, self._naming, self._cells)
        return self._shape

    def learn_dates(self, value: Fields) -> None:
        """Look at an object's date for a sign of whether the day or the month comes first."""
        for name in (self.shape(value).columns.get("created_at"), "comment_date_gmt", "comment_date"):
            with suppress(ValueError, AmbiguousDate):
                self.dates.read(value.get(name or ""))

    def with_named_paths(self, value: Any) -> Any:
        """The object with what the user's dotted paths lead to, and the text's neighbours, as keys."""
        for path in self._paths if isinstance(value, dict) else ():
            if path in value or not (found := values_at(value, path)):
                continue
            holders = values_at(value, path.rpartition(".")[0]) if path == self._naming.text_column else []
            neighbours = holders[0] if len(holders) == 1 and isinstance(holders[0], dict) else {}
            texts = [each for each in found if isinstance(each, str)]
            value = {**neighbours, **value, path: found[0] if len(found) == 1 else "\n".join(texts)}
            if neighbours:
                # Their holder is now read in parts, and the text only under its path.
                for name in {path.rpartition(".")[0], path.rpartition(".")[2]} - {*self._paths}:
                    if value.get(name) is neighbours or value.get(name) is found[0]:
                        value.pop(name, None)
        return value

    def read(self, value: Any, where: str, *, listed: bool = False) -> list[Result]:
        """All that an object holds. Raises AmbiguousDate, after which the object may be read again."""
        if not isinstance(value, dict):
            return [Refused(where, NOT_AN_OBJECT)]
        if self._paths:
            value = self.with_named_paths(value)
        shape = self.shape(value)
        if self._names in _PHPMYADMIN_HEADINGS and value["type"] in ("header", "database"):
            return [Skipped("heading")]
        if (shape.table or shape.platforms) and (found := self._of_platform(value, shape, where)) is not None:
            return found
        if shape.may_be_list and not (self._cells or listed) and (name := list_name(value)):
            self._report.left_out(value, (other for other in value if other not in (name, "message")))
            return self._read_list(value[name], where)
        if fault := shape.fault if self._cells else fault_of(value, shape):
            return [self.refusal(value, where, fault)]
        if not self._is_alone:
            if shape is not self._reported:
                self._reported = shape
                self._report.saw_columns(shape.columns)
            if shape.others:
                self._report.left_out(value, shape.others)
        if shape.is_own and not (self._cells or self._site) and (post := own_post(value)):
            return [post]
        return [self._read_row(value, shape, where)]

    def refusal(self, value: Fields, where: str, cause: str) -> Refused:
        """A refusal of an everyday row, with the id that the row gives."""
        shape = self.shape(value)
        given = {part: value[name] for part, name in shape.columns.items()}
        fields = {"edited_at": given.get("edited_at")}
        # Without any part of a post, the object may be something else that has an id.
        if shape.table is None and ("text" in given or not WORDLESS_PARTS.isdisjoint(given)):
            with suppress(ValueError):
                fields["id"] = id_of(given.get("id"))
        return refusal(on_site(self._site, fields) if self._site else fields, where, cause)

    def identify(self, value: Any) -> Result | None:
        """What an object gives if it is one post with an id of its own. The file's state is untouched."""
        with suppress(AmbiguousDate):
            found = Records(self._naming, Dates(), None, site=self._site).read(value, "")
            return found[0] if len(found) == 1 else None
        return None

    def _of_platform(self, value: Fields, shape: Shape, where: str) -> list[Result] | None:
        self.export.where = where
        if shape.table and (row := platforms.read_row(value, shape.table, self.export)) is not None:
            self._report.saw_platform(shape.table.platform.name)
            self._report.left_out(value, shape.table.unused)
            return [self._settled(row, where, self._site)]
        if self._cells or not (unpacked := platforms.unpack(value, shape.platforms, self.export)):
            return None
        platform, count, found = unpacked
        self._report.saw_platform(platform.name)
        site = self._site
        if platform.takes_site and not site and isinstance(value.get("site"), str):
            try:
                site = checked_site(value["site"])
            except InputError as error:
                return [Refused(where, str(error))]
        return [
            self._settled(each, where if count == 1 else f"{where}, post {number}", site)
            for number, each in enumerate(found, 1)
        ]

    def _read_row(self, value: Fields, shape: Shape, where: str) -> Result:
        columns = shape.columns
        try:
            fields = self._rows.fields(value, columns, where, is_strict=shape.is_own and not self._cells)
        except AmbiguousDate:
            raise
        except InputError as error:
            return self.refusal(value, where, str(error))
        if value.get("id") == "" and not self._cells and "id" in columns:
            fields["id"] = ""  # Wrong rather than absent.
        if self._cells and not any(map(fields.get, ("text", "title", "links", *WORDLESS_PARTS))):
            return self.refusal(value, where, f"{columns['text'][:40]}: the cell is empty")
        result = self._settled(fields, where, self._site)
        # An id that was made from a bad row is no stored post's.
        return self.refusal(value, where, result.cause) if isinstance(result, Refused) else result

    def _read_list(self, items: list[Any], where: str) -> list[Result]:
        for item in items:
            if isinstance(item, dict) and not self.dates.has_evidence:
                self.learn_dates(item)
        results: list[Result] = []
        for number, item in enumerate(items, 1):
            place = where if where and len(items) == 1 else f"{where}, post {number}"
            try:
                results += self.read(item, place, listed=True)
            except AmbiguousDate as error:
                results.append(self.refusal(item, place, str(error)))
        return results

    def _settled(self, found: platforms.Found, where: str, site: str | None) -> Result:
        if isinstance(found, InputError):
            return Refused(where, str(found))
        if isinstance(found, Skipped):
            return found
        try:
            return validated(on_site(site, found) if site else found, where)
        except RecursionError:
            return Refused(where, "Posts are nested too deeply")
