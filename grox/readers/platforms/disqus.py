"""Disqus comments, from a site's XML export or from the API."""

import re
from collections.abc import Iterator
from functools import partial
from hashlib import blake2b
from typing import Any

from grox.readers.platforms.common import (
    Export,
    Readers,
    attachment,
    author_of,
    deleted,
    is_true,
    scoped,
    thread_of,
)
from grox.readers.platforms.html_text import render
from grox.readers.results import Entry, Fields, Refused, Skipped
from grox.readers.xml_elements import Element

MARKERS = frozenset({"isSpam", "response"})
XML_RECORDS = frozenset({"post"})

# A message has only the address of an uploaded picture, which Disqus shows in its place.
_UPLOAD = re.compile(r"https?://uploads\.disquscdn\.com/images/[\w-]+\.\w+")


def unpack(record: Fields, export: Export) -> Readers | None:
    posts = record["response"] if isinstance(record.get("response"), list) else [record]
    return [partial(_post, post, export) for post in posts] if posts and _is_post(posts[0]) else None


def _is_post(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() >= {"isSpam", "message", "thread"}


def xml_entries(elements: Iterator[Element | Refused]) -> Iterator[Entry | Refused | Skipped]:
    """An export's posts in the shape that the API gives them."""
    for element in elements:
        if isinstance(element, Refused):
            yield element
            continue
        root, fields = element.above[0], element.fields
        holders = [each for each in (root.get("thread"), root.get("category")) if isinstance(each, dict)]
        parent = fields.get("parent")
        # The attribute dsq:id is Disqus's id. The element <id> is the site's own, and mostly empty.
        names = {
            "id": fields.get("@id") or fields.get("id"),
            "parent": parent.get("@id") if isinstance(parent, dict) else parent,
            "forum": next((holder.get("forum") for holder in holders), None),
        }
        yield element.where, {"isSpam": False, "message": "", "thread": None, **fields, **names}


def _post(data: Fields, export: Export) -> Fields:
    forum, author = data.get("forum"), data.get("author") or {}
    site = scoped("disqus", forum["id"] if isinstance(forum, dict) else forum) if forum else "disqus"
    if is_true(data.get("isDeleted")):
        return deleted(scoped(site, data["id"]))
    username, name = author.get("username"), author.get("name")
    guest = blake2b(
        f"{name}\0{author.get('email') or ''}".encode(errors="replace"), digest_size=8
    ).hexdigest()
    account = scoped("disqus", "user", username) if username else name and scoped(site, "guest", guest)
    page = render(data["message"])
    uploads = set(_UPLOAD.findall(data["message"] or "")) - {item["url"] for item in page.media}
    return page._asdict() | {
        "media": page.media + [attachment(url) for url in sorted(uploads)],
        "id": scoped(site, data["id"]),
        "author": author_of(account, username, name, author.get("about")),
        "created_at": export.time(data.get("createdAt")),
        "ancestors": thread_of(data.get("parent") and scoped(site, data["parent"])),
    }
