"""Makes a post of an everyday row: a table's, or a JSON object with names of its own."""

import re
import unicodedata
from collections.abc import Callable
from hashlib import blake2b
from typing import Any

from grox.errors import InputError
from grox.readers.columns import Naming
from grox.readers.dates import AmbiguousDate, Dates, is_clock
from grox.readers.json_values import loads
from grox.readers.results import Fields, brief
from grox.readers.values import count_of, id_of, is_blank, media_type_of, number_of

AUTHOR_FIELDS = frozenset({"id", "handle", "followers"})


class Rows:
    """Reads the rows of one file, in order. `cells` says that values are a table's, and so have no types."""

    def __init__(self, dates: Dates, *, cells: bool, make_ids: bool) -> None:
        self._dates, self._cells, self._make_ids = dates, cells, make_ids
        self._chain = b""
        self._readers: dict[str, Callable[[Any], Any]] = {
            **dict.fromkeys(("id", "author_id", "parent_id", "quoted_id", "repost_of"), id_of),
            **dict.fromkeys(("created_at", "edited_at"), dates.read),
            "followers": count_of,
            "author": _author,
            "deleted": _flag,
        }
        if cells:
            self._readers |= dict.fromkeys(("ancestors", "quoted", "reposted"), _enclosed)
            self._readers |= {"text": text_of_cell, "parent_text": text_of_cell, "media": _media_cell}
            self._readers["lang"] = _language

    def fields(self, row: Fields, columns: dict[str, str]) -> Fields:
        """The row in Grox's own schema, not yet validated."""
        fields: Fields = {}
        for part, name in columns.items():
            value = row.get(name)
            if value is None:
                continue
            if part == "created_at" and "clock" in columns:
                value = _with_clock(value, row.get(columns["clock"]))
            if read := self._readers.get(part):
                try:
                    value = read(value)
                except (ValueError, InputError) as error:
                    kind = AmbiguousDate if isinstance(error, AmbiguousDate) else InputError
                    raise kind(f"{name[:40]}: {error}") from None
            if value is not None:
                fields[part] = value
        if fields.get("deleted"):
            return fields
        _gather(fields)
        if "id" not in fields and self._make_ids:
            fields["id"] = self._next_id(fields)
        return fields

    def learn_dates(self, row: Fields, columns: dict[str, str]) -> None:
        try:
            self._dates.read(row.get(columns.get("created_at", "")))
        except (ValueError, AmbiguousDate):
            return

    def _next_id(self, fields: Fields) -> str:
        """A hash of this post and of those before it, so it does not depend on how the file was saved."""
        moment, author = fields.get("created_at"), fields.get("author", {})
        when = moment and int(moment.timestamp())
        content = f"{fields.get('text')}\0{author.get('id')}\0{author.get('handle')}\0{when}"
        for part in ("media", "ancestors", "quoted", "quoted_id", "reposted", "repost_of"):
            if part in fields:
                content += f"\0{part}{fields[part]}"
        self._chain = blake2b(self._chain + content.encode(errors="replace"), digest_size=12).digest()
        return "row-" + self._chain.hex()


def _gather(fields: Fields) -> None:
    """Fold flat columns into the author, the thread and the media."""
    if "followers" in fields:
        fields.setdefault("author", {})["followers"] = fields["followers"]
    if "author_id" in fields:
        fields.setdefault("author", {})["id"] = fields["author_id"]
    parent_id, parent_text = fields.get("parent_id", "0"), fields.get("parent_text")
    if (parent_id != "0" or parent_text) and "ancestors" not in fields:
        if parent_id == "0":
            parent_id = "parent-" + blake2b(repr(parent_text).encode(), digest_size=12).hexdigest()
        fields["ancestors"] = [{"id": parent_id, "text": parent_text}]
    for column in ("media_url", "image_url", "video_url", "audio_url"):
        if column in fields and isinstance(media := fields.get("media", []), list):
            fields["media"] = media + _media(fields[column], column.removesuffix("_url"))


def text_of_cell(cell: object) -> str | None:
    if cell == "#NAME?":
        raise ValueError("a spreadsheet took this text for a formula and left #NAME? in its place")
    return str(cell) or None


def _with_clock(day: Any, clock: Any) -> Any:
    if is_blank(day) or not is_clock(clock) or is_clock(day):
        return day
    text = str(day).removesuffix(" 00:00:00")
    return day if ":" in text or text.replace(".", "", 1).isdigit() else f"{text} {clock}"


def _author(value: Any) -> Fields | None:
    if type(value) is int:
        return {"handle": str(value)}
    if not isinstance(value, dict):
        if isinstance(value, list | bool):
            raise ValueError(f"an author is a name or an object, not {brief(value)}")
        handle = value.strip() if isinstance(value, str) else id_of(value)
        return {"handle": handle} if handle else None
    names = {"id": "id", "author": "handle", "followers": "followers"}
    if not value.keys() <= AUTHOR_FIELDS:
        names = Naming().find(value)
    try:
        followers = count_of(value.get(names.get("followers")))
    except ValueError as error:
        raise ValueError(f"followers: {error}") from None
    return {
        "id": id_of(value.get(names.get("id") or names.get("author_id"))),
        "handle": value.get(names.get("author", "name")),
        "followers": followers,
    }


def _flag(value: Any) -> bool | None:
    if is_blank(value):
        return None
    if (number := number_of(value)) not in (0, 1):
        raise ValueError(f"{brief(value)} is neither true nor false")
    return bool(number)


def _language(cell: object) -> str | None:
    """A code such as en or pt-BR. A name such as English is dropped, which leaves the text to show it."""
    code = re.fullmatch(
        r"([a-zA-Z]{2,3})([-_][\w-]{2,20})?\.?", unicodedata.normalize("NFKC", str(cell)[:40])
    )
    return code[1].lower() + (code[2] or "") if code and not is_blank(cell) else None


def _enclosed(cell: object) -> Any:
    return loads(cell.encode()) if isinstance(cell, str) and cell.startswith(("[", "{")) else None


def _media_cell(cell: object) -> Any:
    if isinstance(cell, str) and cell.startswith("[{"):
        return loads(cell.encode())
    return _media(cell, "media") if isinstance(cell, str) and re.search(r"\.[a-zA-Z]", cell) else None


def _media(urls: Any, kind: str) -> list[Fields]:
    if is_blank(urls):
        return []
    if isinstance(urls, str):
        urls = [url.strip("[]'\",;| \n") for url in re.split(r"""[\s,;|'"](?=https?://)""", urls)]
    return [
        {"type": media_type_of(str(url)) if kind == "media" else kind, "url": url}
        for url in (urls if isinstance(urls, list) else [urls])
        if url != ""
    ]
