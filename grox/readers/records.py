"""Makes posts of a JSON object or a row, whoever's schema it is in."""

from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import ValidationError

from grox.errors import InputError, describe
from grox.post import Deletion, Post
from grox.readers import platforms
from grox.readers.columns import Naming
from grox.readers.dates import AmbiguousDate, Dates
from grox.readers.json_values import NOT_AN_OBJECT
from grox.readers.results import Entry, Fields, Refused, Skipped
from grox.readers.rows import AUTHOR_FIELDS, Rows

DATE_LOOKAHEAD = 5000

_OWN_FIELDS = frozenset(Post.model_fields)
_LISTS = ("posts", "statuses", "tweets", "comments", "messages", "items", "results", "records", "data")
_NO_TEXT = frozenset(
    {"media", "repost_of", "reposted", "deleted", "media_url", "image_url", "video_url", "audio_url"}
)
_validate_post = Post.__pydantic_validator__.validate_python

Result = Post | Deletion | Refused | Skipped


class Shape(NamedTuple):
    """What a set of keys says about the objects that have it."""

    columns: dict[str, str]
    is_own: bool
    may_be_platform: bool
    may_be_list: bool
    fault: str | None


def shape_of(names: tuple[str, ...], naming: Naming) -> Shape:
    columns = naming.find(names)
    is_own = "id" in columns and all(part == name and part in _OWN_FIELDS for part, name in columns.items())
    fault = None
    try:
        if "text" in columns or naming.text_column or _NO_TEXT.isdisjoint(columns):
            naming.check(names, columns)
    except InputError as error:
        fault = str(error)
        if "text" not in columns and not naming.text_column:
            fault = "A post needs one of text, media or repost_of"
            fault += (
                "" if _OWN_FIELDS.issuperset(names) else "; --text-column names another field for the text"
            )
    may_be_platform = not platforms.MARKERS.isdisjoint(names) and not naming.text_column
    # In {"message": "ok", "data": [...]} the message is no post.
    may_be_list = (
        "id" not in columns and columns.get("text", "message") == "message" and "media" not in columns
    )
    return Shape(columns, is_own and not fault, may_be_platform, may_be_list, fault)


_cached_shape = lru_cache(maxsize=512)(shape_of)


class Records:
    """Reads the objects of one file, in order."""

    def __init__(self, naming: Naming, dates: Dates, *, cells: bool = False, make_ids: bool = True) -> None:
        self._naming, self._dates, self._cells = naming, dates, cells
        self._rows = Rows(dates, cells=cells, make_ids=make_ids)
        self._names: tuple[str, ...] | None = None
        self._shape: Shape

    def shape(self, value: Fields) -> Shape:
        names = tuple(value)
        if names != self._names:
            # The cache holds its keys, so it takes small ones only.
            find = _cached_shape if sum(map(len, names)) < 2000 else shape_of
            self._names, self._shape = names, find(names, self._naming)
        return self._shape

    def stream(self, entries: Iterator[Entry | Refused | Skipped]) -> Iterator[Result]:
        """Everything in the entries. A date such as 01/02/2026 waits for a later one that shows the order."""
        ahead: deque[Entry | Refused | Skipped] = deque()
        may_look = True
        while entry := (ahead.popleft() if ahead else next(entries, None)):
            if not isinstance(entry, tuple):
                yield entry
                continue
            where, value = entry
            try:
                found = self.read(value, where)
            except InputError as error:
                if isinstance(error, AmbiguousDate) and may_look:
                    may_look = False
                    ahead.append(entry)
                    self._look_ahead(entries, ahead)
                else:
                    yield Refused(where, str(error))
            else:
                yield from found

    def _look_ahead(self, entries: Iterator[Entry | Refused | Skipped], ahead: deque[Any]) -> None:
        for entry in entries:
            ahead.append(entry)
            if isinstance(entry, tuple) and isinstance(entry[1], dict):
                self._rows.learn_dates(entry[1], self.shape(entry[1]).columns)
            if self._dates.has_evidence or len(ahead) > DATE_LOOKAHEAD:
                return

    def read(self, value: Any, where: str, *, listed: bool = False) -> list[Result]:
        """Raises InputError for a bad object. A bad post on a page of several is a Refused among the rest."""
        if not isinstance(value, dict):
            raise InputError(NOT_AN_OBJECT)
        columns, is_own, may_be_platform, may_be_list, fault = self.shape(value)
        if not self._cells:
            if may_be_platform and (found := platforms.unpack(value)) is not None:
                return [
                    _settled(each, where if len(found) == 1 else f"{where}, post {number}")
                    for number, each in enumerate(found, 1)
                ]
            if is_own and (post := _own(value)):
                return [post]
            if may_be_list and not listed and (items := items_of(value)) is not None:
                return self._read_list(items, where)
        if fault:
            raise InputError(fault)
        fields = self._rows.fields(value, columns)
        if value.get("id") == "" and not self._cells and "id" in columns:
            fields["id"] = ""  # Wrong rather than absent.
        if self._cells and "text" not in fields and not any(map(fields.get, _NO_TEXT)):
            raise InputError(f"{columns['text'][:40]}: the cell is empty")
        return [_validated(fields)]

    def _read_list(self, items: list[Any], where: str) -> list[Result]:
        for item in items:
            if isinstance(item, dict) and not self._dates.has_evidence:
                self._rows.learn_dates(item, self.shape(item).columns)
        results: list[Result] = []
        for number, item in enumerate(items, 1):
            try:
                results += self.read(item, f"{where}, post {number}", listed=True)
            except InputError as error:
                results.append(Refused(f"{where}, post {number}", str(error)))
        return results


def items_of(value: Fields) -> list[Any] | None:
    """The list in a wrapper such as {"posts": [...]}."""
    lists = [value[name] for name in _LISTS if isinstance(value.get(name), list)]
    if "message" in value:
        lists = [items for items in lists if items and isinstance(items[0], dict)]
    return max(lists, key=bool, default=None)


def _own(value: Fields) -> Post | None:
    """The fast way. None sends the object the slow way, which takes other spellings and names the fault."""
    author = value.get("author")
    if author is not None and not (type(author) is dict and author.keys() <= AUTHOR_FIELDS):
        return None
    try:
        post: Post = _validate_post(value)
    except ValidationError:
        return None
    # Pydantic takes any number for a Unix time, and any string for an id.
    if "+" in post.id or ((moment := post.created_at) and not 1971 < moment.year < 2500):
        return None
    return post


def _validated(fields: Fields) -> Post | Deletion:
    try:
        return Deletion.model_validate(fields) if fields.get("deleted") else _validate_post(fields)
    except ValidationError as error:
        raise InputError(describe(error)) from None


def _settled(found: Fields | Skipped | InputError, where: str) -> Result:
    if isinstance(found, InputError):
        return Refused(where, str(found))
    try:
        return found if isinstance(found, Skipped) else _validated(found)
    except InputError as error:
        return Refused(where, str(error))
