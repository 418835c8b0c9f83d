"""WordPress comments from a WXR export, the REST API or the `wp_comments` table, and bbPress's posts."""

import html
import re
from collections.abc import Iterator
from functools import partial
from hashlib import blake2b
from typing import Any

from grox.errors import InputError
from grox.readers.platforms.common import (
    NOTICE,
    Export,
    Readers,
    Table,
    author_of,
    is_none,
    link_of,
    scoped,
    thread_of,
)
from grox.readers.platforms.html_text import render
from grox.readers.results import Entry, Fields, Refused, Skipped
from grox.readers.values import is_blank
from grox.readers.xml_elements import Element

MARKERS = frozenset({"comment_content", "date_gmt", "author_name", "wxr_post_type"})
XML_RECORDS = frozenset({"comment", "item"})

# Plug-ins keep their logs among the comments.
_NOTICES = ("order_note", "webhook_delivery", "action_log", "edd_payment_note", "note")
_SITE = re.compile(r"(?:https?://)?(?:www\.)?(.*?)/*(?:/wp-json/.*|/index\.php.*|\?.*)?", re.DOTALL)


def unpack(record: Fields, export: Export) -> Readers | None:
    if "wxr_post_type" in record:
        return [partial(_forum_post, record, export)]
    if "comment_content" in record and "comment_ID" in record:
        return [partial(_comment, record, export)]
    content = record.get("content")
    if isinstance(content, dict) and ("rendered" in content or "raw" in content):
        return [partial(_from_rest, record, export)]
    return None


def xml_entries(elements: Iterator[Element | Refused]) -> Iterator[Entry | Refused | Skipped]:
    """A WXR file's comments under the names of the `wp_comments` table, and bbPress's topics and replies."""
    for element in elements:
        if isinstance(element, Refused):
            yield element
            continue
        fields = element.fields
        channel = element.above[1] if len(element.above) > 1 else {}
        item = element.above[-1] if element.name == "comment" else fields
        blog = channel.get("base_blog_url") or channel.get("base_site_url") or channel.get("link")
        if not isinstance(blog, str) or not blog.strip():
            blog = "/".join(str(item.get("link") or "").split("/")[:3]) or channel.get("title")
        if element.name == "comment":
            names = {"comment_ID": fields.get("comment_id"), "user_id": fields.get("comment_user_id")}
            yield element.where, {"comment_content": "", **fields, **names, "blog": blog}
        elif fields.get("post_type") in ("topic", "reply"):
            yield element.where, {**fields, "wxr_post_type": fields["post_type"], "blog": blog}
        elif "wxr_version" in channel or "post_type" in fields or "comment_status" in fields:
            yield Skipped("article")
        else:
            raise InputError("The file is an RSS feed, not a WordPress export: make one with Tools > Export")


def _site(url: Any, export: Export) -> str:
    site = _SITE.fullmatch(str(url or "").strip().lower()[:200])
    if not (site and site[1]):
        export.lacks_site("blog")
    return f"wordpress:{site[1]}" if site and site[1] else "wordpress"


def _time(export: Export, utc: Any, local: Any) -> Any:
    """WordPress writes a date of zeros for none."""
    return next(
        (export.time(each) for each in (utc, local) if each and not str(each).startswith("0000")), None
    )


def _comment(row: Fields, export: Export) -> Fields | Skipped:
    site = _site(row.get("blog"), export)
    if row.get("comment_type") in _NOTICES:
        return NOTICE
    if row.get("comment_approved") in ("trash", "post-trashed"):
        return Skipped("comment in the trash")
    name, parent = html.unescape(str(row.get("comment_author") or "")), row.get("comment_parent")
    email, homepage = row.get("comment_author_email"), row.get("comment_author_url")
    if not is_none(row.get("user_id")):
        account = scoped(site, "user", row["user_id"])
    else:
        # Anyone can type another guest's name, but not their e-mail address, which is never shown or stored.
        guest = blake2b(f"{name}\0{email or ''}".lower().encode(errors="replace"), digest_size=8).hexdigest()
        account = scoped(site, "guest", guest) if name or email else ""
    page = render(str(row["comment_content"] or ""))
    has_homepage = not is_blank(homepage) and homepage not in ("http://", "https://")
    return {
        "id": scoped(site, row["comment_ID"]),
        "author": author_of(account, None, name),
        "created_at": _time(export, row.get("comment_date_gmt"), row.get("comment_date")),
        "text": page.text,
        # The author's name links to their site, which is where a comment's spam often is.
        "links": page.links + ([link_of(homepage)] if has_homepage else []),
        "media": page.media,
        "ancestors": [] if is_none(parent) else thread_of(scoped(site, parent)),
    }


def _from_rest(record: Fields, export: Export) -> Fields | Skipped:
    own_address = ((record.get("_links") or {}).get("self") or [{}])[0].get("href")
    blog = own_address or "/".join((record.get("link") or "").split("/")[:3])
    content = record["content"].get("rendered") or record["content"].get("raw")
    if "title" in record:
        site, page = _site(blog, export), render(content)
        return page._asdict() | {
            "id": scoped(site, "post", record["id"]),
            "author": None
            if is_none(record.get("author"))
            else {"id": scoped(site, "user", record["author"])},
            "created_at": _time(export, record.get("date_gmt"), record.get("date")),
            "title": render(record["title"].get("rendered")).text or None,
        }
    row = {f"comment_{name}": record.get(name) for name in _REST_NAMES}
    row |= {"comment_ID": record["id"], "comment_content": content, "comment_approved": record.get("status")}
    row |= {"comment_author": record.get("author_name"), "user_id": record.get("author"), "blog": blog}
    return _comment(row, export)


def _forum_post(item: Fields, export: Export) -> Fields | Skipped:
    site, is_topic = _site(item.get("blog"), export), item["wxr_post_type"] == "topic"
    if item.get("status") == "trash":
        return Skipped("post in the trash")
    login, topic = item.get("creator"), None if is_topic else item.get("post_parent")
    return render(item.get("encoded"))._asdict() | {
        "id": scoped(site, "post", item["post_id"]),
        "author": author_of(login and scoped(site, "login", login), login),
        "created_at": _time(export, item.get("post_date_gmt"), item.get("post_date")),
        # A reply's title only repeats its topic's.
        "title": item.get("title") or None if is_topic else None,
        "ancestors": [] if is_none(topic) else thread_of(scoped(site, "post", topic)),
    }


_REST_NAMES = ("author_email", "author_url", "date", "date_gmt", "parent", "type")
_USES = (
    *(f"comment_{name}" for name in _REST_NAMES),
    "comment_author",
    "comment_approved",
    "comment_agent",
    "user_id",
)
TABLES = tuple(
    Table(("comment_ID", "comment_content", telling), _USES, _comment)
    for telling in ("comment_post_ID", "comment_parent", "comment_date_gmt", "comment_author_email")
)
