"""Reddit's submissions and comments, from dumps and from the API's listings. An id has no t1_ or t3_."""

import re
from functools import partial
from typing import Any

from grox.readers.json_text import loads
from grox.readers.platforms.common import (
    Export,
    Readers,
    Table,
    attachment,
    author_of,
    deleted,
    is_true,
    link_of,
    paragraphs,
    skipped,
    thread_of,
    unescaped,
)
from grox.readers.results import Fields, Skipped
from grox.readers.values import id_of, number_of

MARKERS = frozenset({"kind", "subreddit", "link_id", "selftext"})

_KIND_PREFIX = re.compile(r"^t[13]_")
_PICTURE = re.compile(r"https?://(i\.redd\.it/.*|[^?]*\.(jpe?g|png|gif|webp)(\?.*)?)", re.IGNORECASE)
_DELETED, _REMOVED = "[deleted]", "[removed]"


def unpack(record: Fields, export: Export) -> Readers | None:
    if record.get("kind") in ("Listing", "t1", "t3", "more") and isinstance(record.get("data"), dict):
        return _tree(record, export)
    if "id" in record and "text" not in record and (_is_comment(record) or _is_submission(record)):
        return _tree({"kind": "t1" if _is_comment(record) else "t3", "data": record}, export)
    return None


def _is_comment(record: Fields) -> bool:
    parent = record.get("link_id") or record.get("parent_id")
    return "body" in record and isinstance(parent, str) and bool(_KIND_PREFIX.match(parent))


def _is_submission(record: Fields) -> bool:
    return "title" in record and ("selftext" in record or ("subreddit" in record and "is_self" in record))


def _tree(top: Fields, export: Export) -> Readers:
    """Each thing, then its replies, depth first."""
    readers: Readers = []
    stack = [top]
    while stack:
        thing = stack.pop()
        kind, data = thing["kind"], thing["data"]
        if kind == "Listing":
            stack += reversed(data["children"])
        elif kind in ("t1", "t3"):
            readers.append(partial(_comment if kind == "t1" else _submission, data, export))
            if isinstance(data.get("replies"), dict):
                stack.append(data["replies"])
        else:
            readers += skipped("link to more comments" if kind == "more" else "other record")
    return readers


def _bare(name: Any) -> str | None:
    """Some dumps give a parent as a number, which Reddit writes in base 36."""
    if type(name) is int and name > 0:
        digits = ""
        while name:
            name, digit = divmod(name, 36)
            digits = "0123456789abcdefghijklmnopqrstuvwxyz"[digit] + digits
        return digits
    return _KIND_PREFIX.sub("", name) if name else None


def _common(data: Fields, export: Export) -> Fields:
    author, edited = data.get("author"), number_of(data.get("edited"))
    return {
        # Base 36 can spell "nan" or "null", which elsewhere mean that there is no id.
        "id": data["id"] if type(data["id"]) is str and data["id"].isalnum() else id_of(data["id"]),
        # Names are unique and never change, and older dumps have no account ids.
        "author": None if author == _DELETED else author_of(None, author, bio=data.get("author_flair_text")),
        "created_at": export.time(data.get("created_utc") or data.get("created")),
        # Before 2012 `edited` was only true or false.
        "edited_at": export.time(edited) if edited and edited > 1 else None,
    }


def _comment(data: Fields, export: Export) -> Fields | Skipped:
    post, body = _common(data, export), str(data["body"] or "")
    if body == _DELETED and not post["author"]:
        return deleted(post["id"])
    if body == _REMOVED and not post["author"]:
        return Skipped("removed comment")
    # A file that keeps t1_ on its own ids must keep it on their parents too.
    named = (lambda name: name) if _KIND_PREFIX.match(post["id"]) else _bare
    return post | {
        "text": unescaped(body),
        "ancestors": thread_of(named(data.get("link_id")), named(data.get("parent_id"))),
        "media": _uploads(data),
    }


def _submission(data: Fields, export: Export, *, enclosed: bool = False) -> Fields:
    if data["title"] == "[deleted by user]" and data.get("author") == _DELETED and not enclosed:
        return deleted(_common(data, export)["id"])
    text = str(data.get("selftext") or "")
    options = [option.get("text") for option in _object(data, "poll_data").get("options") or ()]
    post: Fields = _common(data, export) | {
        "title": unescaped(str(data["title"])),
        "text": unescaped(paragraphs(["" if text in (_DELETED, _REMOVED) else text, *options])),
        # The mark covers gore and strong language as well as sex, so it is only a warning.
        "sensitive": is_true(data.get("over_18")),
        "media": _uploads(data),
        "links": [
            link_of(unescaped(item["outbound_url"])) for item in _gallery(data) if item.get("outbound_url")
        ],
    }
    if (originals := data.get("crosspost_parent_list")) and not enclosed:
        return post | {"quoted": _submission(originals[0], export, enclosed=True)}
    url = unescaped(data.get("url_overridden_by_dest") or data.get("url") or "")
    embed = _object(data, "secure_media") or _object(data, "media")
    is_own_page = is_true(data.get("is_self")) or f"/comments/{post['id']}/" in url
    if video := embed.get("reddit_video"):
        post["media"].append(attachment(unescaped(video.get("fallback_url") or ""), "video"))
    elif url.startswith("https://v.redd.it/"):
        post["media"].append(attachment(None, "video"))
    elif _PICTURE.fullmatch(url):
        post["media"].append(attachment(url, "image"))
    elif url and not is_own_page and not (post["media"] and data.get("is_gallery")):
        card = embed.get("oembed") or {}
        previews = _object(data, "preview").get("images") or [{}]
        image = card.get("thumbnail_url") or (previews[0].get("source") or {}).get("url")
        parts = (card.get("title"), card.get("description"), image)
        post["links"].append(link_of(url, *(unescaped(part or "") for part in parts)))
    return post


def _object(data: Fields, name: str) -> Fields:
    """Dumps that were converted to Parquet hold nested objects as JSON text."""
    value = data.get(name)
    value = loads(value.encode()) if isinstance(value, str) and value.startswith('{"') else value
    return value if isinstance(value, dict) else {}


def _gallery(data: Fields) -> list[Fields]:
    return _object(data, "gallery_data").get("items") or []


def _uploads(data: Fields) -> list[Fields]:
    """A gallery's pictures, or those set into a text."""
    captions = {item.get("media_id"): item.get("caption") for item in _gallery(data)}
    files = dict.fromkeys(captions) | _object(data, "media_metadata")
    found = []
    for key, file in files.items():
        source = (file or {}).get("s") or {}
        url = unescaped(source.get("u") or source.get("gif") or "")
        found.append(attachment(url, "video" if file and "dashUrl" in file else "image", captions.get(key)))
    return found


def _comment_row(row: Fields, export: Export) -> Fields | Skipped | None:
    return _comment(row, export) if _is_comment(row) else None


_NEEDS = ("id", "author", "created_utc")
_OF_A_SUBMISSION = ("edited", "is_self", "over_18")
TABLES = (
    Table((*_NEEDS, "body", "link_id"), ("edited", "parent_id"), _comment_row),
    Table((*_NEEDS, "title", "selftext"), ("url", *_OF_A_SUBMISSION), _submission),
    # Scripts choose their own columns, and `url` is all that a link or a picture has.
    Table(
        ("id", "title", "selftext", "url"),
        ("author", "created_utc", "created", *_OF_A_SUBMISSION),
        _submission,
    ),
)
