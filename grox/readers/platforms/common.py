"""What the platforms' readers share."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import accumulate
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from grox.post import MAX_ID_CHARS, MAX_LINKS, MAX_MEDIA, MAX_TEXT_CHARS
from grox.readers.dates import AmbiguousDate, Dates
from grox.readers.report import Report
from grox.readers.results import Fields, Skipped
from grox.readers.values import id_of, media_type_of, number_of

# Each post of a page is read by a call of its own, so that a bad one loses no other.
Reader = Callable[[], Fields | Skipped]
Readers = list[Reader]

# Of a longer thread a post carries the root and this many of its nearest ancestors.
NEAREST_ANCESTORS = 10
NOTICE = Skipped("service notice")

_ESCAPES = {"&lt;": "<", "&gt;": ">", "&amp;": "&"}
_ESCAPE = re.compile("|".join(_ESCAPES))
_MARKDOWN_IMAGE = re.compile(r"!\[[^\[\]]*+\]\(\s*+<?([^\s()<>]++)")
_BEFORE_HOST = re.compile(r"^https?://(www\.)?", re.IGNORECASE)


class Export:
    """What the records of one file have in common. A record that comes alone has one to itself."""

    def __init__(self, report: Report, dates: Dates, *, has_site: bool = False) -> None:
        self._report, self._dates, self._has_site = report, dates, has_site
        # Where the record that is being read stands in its file.
        self.where = ""
        # Discourse names a parent by its topic and its number there. This gives the post's id.
        self.numbered_posts: dict[tuple[str, str], str] = {}

    def time(self, value: Any) -> datetime | None:
        """A time that cannot be read is a warning. Raises AmbiguousDate, for which there is a remedy."""
        try:
            return self._dates.read(value) if value else None
        except ValueError as error:
            self._report.warn("time", f"{self.where}: {error}; the post was read without it")
            return None

    def is_partial(self, advice: str) -> None:
        """Warn that the file itself says that it leaves posts out."""
        self._report.warn("partial", f"{self.where}: {advice}")

    def lacks_site(self, kind: str) -> None:
        """Warn that the ids are unique only inside a forum, blog or chat that the file does not name."""
        if not self._has_site:
            advice = "if this store will hold another's posts too, keep their ids apart with --site NAME"
            self._report.warn("site", f"the file does not name its {kind}: {advice}", counted=False)


class Table(NamedTuple):
    """A platform's table: the columns that tell it from others, and the rest that its reader uses.

    `read` gets a row under these spellings of the names. It returns None to have the row read as any other.
    """

    needs: tuple[str, ...]
    uses: tuple[str, ...]
    read: Callable[[Fields, Export], Fields | Skipped | None]


def skipped(kind: str) -> Readers:
    return [lambda: Skipped(kind)]


def deletion(post_id: Any) -> Readers:
    return [lambda: deleted(post_id)]


def deleted(post_id: Any) -> Fields:
    return {"id": post_id, "deleted": True}


def paragraphs(parts: Iterable[str | None]) -> str:
    return "\n\n".join(part for part in parts if part)


def named_post(post_id: Any, author_id: Any = None, handle: Any = None) -> Fields:
    """A post that is only pointed at."""
    return {"id": post_id, "author": {"id": author_id, "handle": handle} if author_id or handle else None}


def as_ancestor(post: Fields) -> Fields:
    return {**post, "ancestors": (), "quoted": None}


def thread_of(*post_ids: Any) -> list[Fields]:
    """The ancestors with these ids, root first. Gaps and repeats are left out."""
    ids = list(dict.fromkeys(filter(None, post_ids)))
    return [{"id": each} for each in ids[:1] + ids[1:][-NEAREST_ANCESTORS:]]


def author_of(author_id: Any, handle: Any, name: Any = None, bio: Any = None) -> Fields | None:
    """An author without a handle goes by their name."""
    handle = handle or name
    if not (author_id or handle):
        return None
    return {
        "id": author_id or None,
        "handle": str(handle)[:MAX_ID_CHARS] if handle else None,
        "name": str(name) if name else None,
        "bio": bio or None,
    }


def link_of(url: Any, title: Any = None, description: Any = None, image: Any = None) -> Fields:
    return {
        "url": url or "",
        "title": title or None,
        "description": description or None,
        "image": image or None,
    }


def hidden_link(url: Any, shown: str) -> list[Fields]:
    """The link behind some words, or nothing if those words are its address."""
    if not url or _BEFORE_HOST.sub("", url).rstrip("/") == _BEFORE_HOST.sub("", shown).rstrip("/"):
        return []
    return [link_of(url, shown)]


def attachment(url: Any, mime_type: Any = None, alt: Any = None) -> Fields:
    """A file of any kind. One that is no picture, video or sound fails to open, and so counts as unjudged."""
    kind = str(mime_type).partition("/")[0].lower()
    if kind not in ("image", "video", "audio"):
        kind = media_type_of(url or "")
    if url and ":" not in url:
        url = url.replace("\\", "/")  # A path in an export that was made on Windows.
    # A file that was withheld gets an address that cannot be fetched either.
    return {"type": kind, "url": url or "not-exported:", "alt": alt or None}


def unread_part() -> Fields:
    """Stands among a post's media for something that is shown and cannot be had, so that it is never safe."""
    return attachment(None)


def markdown_images(text: str) -> list[Fields]:
    """The pictures that ![words](address) sets into a text. Their words are judged with the text."""
    urls = list(dict.fromkeys(_MARKDOWN_IMAGE.findall(text)))
    # Markdown has rarer ways to write a picture, such as ![words][1]. Those count as unread.
    rest = _MARKDOWN_IMAGE.sub("", text).partition("![")[2]
    has_others = bool(rest) and ("](" in rest or "]:" in text)
    return [attachment(url) for url in urls] + ([unread_part()] if has_others else [])


def within_limits(post: Fields) -> Fields:
    """Keep a post with too many links or files readable: its surplus is judged as text, or marked unread."""
    links, media = post.get("links") or (), post.get("media") or ()
    surplus: list[str | None] = []
    if len(links) > MAX_LINKS:
        surplus += [link.get(part) for link in links[MAX_LINKS:] for part in ("title", "description", "url")]
        post["links"] = links[:MAX_LINKS]
    if len(media) > MAX_MEDIA:
        surplus += [item.get("alt") for item in media[MAX_MEDIA - 1 :]]
        post["media"] = [*media[: MAX_MEDIA - 1], {"type": "image", "url": "too-many-attachments:"}]
    if any(surplus):
        # One part past the limit is enough to have the post refused, and many may share one long title.
        sizes = accumulate(len(part or "") for part in surplus)
        kept = surplus[: sum(size <= MAX_TEXT_CHARS for size in sizes) + 1]
        post["text"] = paragraphs([post.get("text"), *kept])
    return post


def unescaped(text: str) -> str:
    """Reddit and Slack escape these three characters and no others."""
    return _ESCAPE.sub(lambda match: _ESCAPES[match[0]], text) if "&" in text else text


def is_true(value: Any) -> bool:
    """A flag, whether JSON, XML or a table has spelled it."""
    return number_of(value) == 1


def is_none(value: Any) -> bool:
    """Whether an id stands for nobody and nothing, as 0 does in many databases."""
    return id_of(value) in (None, "0")


def host_of(url: Any) -> str:
    return (urlsplit(url).netloc if isinstance(url, str) else "").lower().removeprefix("www.")


def scoped(*parts: Any) -> str:
    """An id that is unique in any store, from a platform's name, a site's if known, and the id there."""
    *holders, own = parts
    if (own := id_of(own)) is None:
        raise ValueError("an id is missing")
    names = [*(str(holder) for holder in holders if holder not in (None, "")), own]
    if sum(map(len, names)) > MAX_ID_CHARS:
        raise ValueError(f"an id is longer than {MAX_ID_CHARS} characters")
    return ":".join(names)


def unchecked_time(value: Any) -> datetime | None:
    """A time that an author's own program wrote. A wrong one must not keep a post from being judged."""
    try:
        return Dates().read(value)
    except (ValueError, AmbiguousDate):
        return None
