"""Reads each part of a post from a row's value for it. None means that the value gives none."""

import re
import unicodedata
from typing import Any

from grox.post import MAX_ID_CHARS
from grox.readers.columns import Naming
from grox.readers.dates import is_clock
from grox.readers.json_text import loads
from grox.readers.paths import all_strings_in
from grox.readers.results import Fields, brief
from grox.readers.values import id_of, is_blank, media_type_of, number_of

AUTHOR_FIELDS = frozenset({"id", "handle", "name", "bio", "followers"})
_OWN_NAMES = {"id": "id", "author": "handle", "followers": "followers", "bio": "bio"}
_CAPTIONS = ("title", "alt", "alt_text", "caption", "description", "text")
_FILE_NAME = re.compile(r"\.[a-zA-Z]")
_BETWEEN_PATHS = re.compile(r"(?:(?<=\.\w{3})|(?<=\.\w{4})), ?")


def text_of_cell(cell: object) -> str | None:
    if cell == "#NAME?":
        raise ValueError("a spreadsheet took this text for a formula and left #NAME? in its place")
    return str(cell) or None


def with_clock(day: Any, clock: Any) -> Any:
    if is_blank(day) or not is_clock(clock) or is_clock(day):
        return day
    text = str(day).removesuffix(" 00:00:00")
    return day if ":" in text or text.replace(".", "", 1).isdigit() else f"{text} {clock}"


def author(value: Any) -> Fields | None:
    if type(value) is int:
        return {"handle": str(value)}
    if not isinstance(value, dict):
        if isinstance(value, list | bool):
            raise ValueError(f"an author is a name or an object, not {brief(value)}")
        handle = value.strip() if isinstance(value, str) else id_of(value)
        return {"handle": handle} if handle else None
    names = _OWN_NAMES if value.keys() <= AUTHOR_FIELDS else Naming().find(value)
    name = words(value.get(names.get("name", "name")))
    return {
        "id": id_of(value.get(names.get("id") or names.get("author_id"))),
        "handle": value.get(names.get("author")) or (name and name[:MAX_ID_CHARS]),
        "name": name,
        "bio": words(value.get(names.get("bio", "description"))),
        "followers": value.get(names.get("followers")),
    }


def flag(value: Any) -> bool | None:
    if is_blank(value):
        return None
    if (number := number_of(value)) not in (0, 1):
        raise ValueError(f"{brief(value)} is neither true nor false")
    return bool(number)


def language(cell: object) -> str | None:
    """A code such as en or pt-BR. A name such as English is dropped, which leaves the text to show it."""
    code = re.fullmatch(
        r"([a-zA-Z]{2,3})([-_][\w-]{2,20})?\.?", unicodedata.normalize("NFKC", str(cell)[:40])
    )
    return code[1].lower() + (code[2] or "") if code and not is_blank(cell) else None


def enclosed(cell: object) -> Any:
    return loads(cell.encode()) if isinstance(cell, str) and cell.startswith(("[", "{")) else None


def media_cell(cell: object) -> Any:
    if isinstance(cell, str) and cell.startswith("[{"):
        return loads(cell.encode())
    return media(cell, "media") if isinstance(cell, str) and _FILE_NAME.search(cell) else None


def media(urls: Any, kind: str) -> list[Fields]:
    if is_blank(urls):
        return []
    if isinstance(urls, str):
        urls = [url.strip("[]'\",;| \n") for url in re.split(r"""[\s,;|'"](?=https?://)""", urls)]
    return [
        {"type": media_type_of(str(url)) if kind == "media" else kind, "url": url}
        for url in (urls if isinstance(urls, list) else [urls])
        if url != ""
    ]


def words(value: Any) -> str | None:
    """A title, a name or a bio. Of an object, such as {"rendered": …}, it is every string."""
    if isinstance(value, dict | list):
        return "\n".join(dict.fromkeys(all_strings_in(value))) or None
    return None if is_blank(value) or isinstance(value, bool) else str(value)


def links(value: Any) -> list[Any] | None:
    """Many APIs have links of their own, such as {"self": …}, which no viewer is shown."""
    if isinstance(value, str) and value.startswith('[{"'):
        value = loads(value.encode())
    if isinstance(value, str):
        value = [item["url"] for item in media(value, "image")] if _FILE_NAME.search(value) else []
    found = [{"url": item} if isinstance(item, str) else item for item in _items(value)]
    found = [{"url": item["href"], **item} if "href" in item else item for item in found]
    return [item for item in found if not item.keys().isdisjoint(("url", "title", "description"))] or None


def attachments(value: Any) -> list[Fields] | None:
    """Addresses or paths in a cell, or a list of them or of objects with a `url`."""
    if isinstance(value, str) and value.startswith('[{"'):
        value = loads(value.encode())
    if isinstance(value, str):
        if not _FILE_NAME.search(value):
            return None
        return media(value if "://" in value else _BETWEEN_PATHS.split(value), "media")
    files = [{"url": item} if isinstance(item, str) else item for item in _items(value)]
    # A file that came without an address gets one that cannot be fetched, so it counts as unjudged.
    found = media([file.get("url") or "not-exported:" for file in files], "media")
    for item, file in zip(found, files, strict=True):
        if caption := words([file.get(name) for name in _CAPTIONS]):
            item["alt"] = caption
    return found or None


def content_labels(value: Any) -> Any:
    if is_blank(value):
        return None
    return re.findall(r"\w+", value.lower()) if isinstance(value, str) else value


def _items(value: Any) -> list[Any]:
    return [item for item in value if isinstance(item, str | dict)] if isinstance(value, list) else []
