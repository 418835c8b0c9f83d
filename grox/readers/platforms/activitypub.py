"""ActivityPub's notes, the activities that carry them, and collections such as Mastodon's outbox.json."""

import re
from functools import partial
from typing import Any

from grox.readers.platforms.common import (
    Export,
    Readers,
    attachment,
    author_of,
    deleted,
    host_of,
    link_of,
    paragraphs,
    thread_of,
    unchecked_time,
)
from grox.readers.platforms.html_text import render
from grox.readers.results import Fields, Skipped

MARKERS = frozenset({"@context", "attributedTo", "actor", "orderedItems"})

_POSTS = ("Note", "Article", "Page", "Question", "Video", "Image", "Audio", "Event", "ChatMessage")
_COLLECTIONS = ("OrderedCollection", "OrderedCollectionPage", "Collection", "CollectionPage")
_ACTIVITIES = ("Create", "Update", "Delete", "Announce", "Undo", "Like", "Follow", "Block")
_QUOTES = ("quote", "quoteUrl", "quoteUri", "_misskey_quote")
_KINDS = {"Like": "like", "Follow": "follow", "Block": "block"}
_ACCOUNT_NAME = re.compile(r"/(?:users/|u/|@|accounts/|profile/)([^/?#]+)/?$")
# An archive gives a file's path on the server, which may begin with more than its path in the archive.
_ARCHIVED_FILE = re.compile(r"^/(?:[^?#]*?/)?(?=media_attachments/)")


def unpack(record: Fields, export: Export) -> Readers | None:
    kind = record.get("type")
    if "orderedItems" in record or (kind in _COLLECTIONS and "@context" in record):
        page = record["first"] if isinstance(record.get("first"), dict) else record
        items = page.get("orderedItems", page.get("items"))
        if items is None:
            raise ValueError("the collection only points to its pages: fetch those, starting with `first`")
        return [partial(_item, item) for item in items]
    is_post = kind in _POSTS and (
        "attributedTo" in record or "activitystreams" in str(record.get("@context"))
    )
    is_activity = "actor" in record and "object" in record and (kind in _ACTIVITIES or "@context" in record)
    return [partial(_item, record)] if (is_post or is_activity) and "text" not in record else None


def _many(value: Any) -> list[Any]:
    """Nearly every property may hold one value or a list."""
    return value if isinstance(value, list) else [value] if value else []


def _address(value: Any) -> Any:
    """Of a thing that is given whole, as a link, or by its address alone."""
    first = next(iter(_many(value)), None)
    return first.get("href") or first.get("id") or first.get("url") if isinstance(first, dict) else first


def _item(item: Any) -> Fields | Skipped:
    if isinstance(item, str):
        return Skipped("address without its post")
    kind, inner = item["type"], item.get("object")
    if kind in _POSTS:
        if host_of(item["id"]):  # An id that is no address names no server to compare with.
            _check_server(item.get("attributedTo"), item["id"])
        return _note(item)
    if kind == "Tombstone":
        return deleted(item["id"])
    if kind == "Announce":
        is_passed_on = isinstance(inner, dict) and "actor" in inner and "object" in inner
        return _passed_on(item, item["object"]) if is_passed_on else _boost(item, inner)
    is_undone_boost = kind == "Undo" and isinstance(inner, dict) and inner.get("type") == "Announce"
    if kind not in ("Create", "Update", "Delete") and not is_undone_boost:
        return Skipped(_KINDS.get(kind, "other event"))
    _check_server(item.get("actor"), inner)
    if kind == "Delete" or is_undone_boost:
        return deleted(_address(inner)) | {"account_deleted": _address(inner) == _address(item.get("actor"))}
    if not isinstance(inner, dict):
        return Skipped("address without its post")
    if inner["type"] not in (*_POSTS, "Tombstone"):
        return Skipped("profile")
    return _item({"attributedTo": item.get("actor")} | inner)


def _is_one_server(one: Any, other: Any) -> bool:
    return host_of(_address(one)) == host_of(_address(other))


def _check_server(actor: Any, thing: Any) -> None:
    """Any server can send an activity, but it speaks only for the accounts and posts that it hosts."""
    if actor and not _is_one_server(actor, thing):
        raise ValueError("its actor is on another server than its object")


def _boost(announce: Fields, post: Any) -> Fields:
    _check_server(announce.get("actor"), announce["id"])
    is_whole = isinstance(post, dict) and post.get("type") in _POSTS
    return {
        "id": announce["id"],
        "author": _author(announce.get("actor")),
        "created_at": unchecked_time(announce.get("published")),
        "repost_of": _address(post),
        "reposted": _note(post) if is_whole else None,
    }


def _passed_on(announce: Fields, activity: Fields) -> Fields | Skipped:
    """A group, such as a Lemmy community, passes on its members' activities, and could make them up."""
    found = _item(activity)
    if isinstance(found, Skipped) or _is_one_server(announce.get("actor"), found["id"]):
        return found
    if found.get("deleted"):
        raise ValueError("it passes on a deletion for another server, which must send that itself")
    # As an enclosed copy the post is judged, and cannot replace the real one.
    return _boost(announce, found["id"]) | {"reposted": found}


def _author(value: Any) -> Fields | None:
    actor, address = next(iter(_many(value)), None), _address(value)
    profile = actor if isinstance(actor, dict) else {}
    name = _ACCOUNT_NAME.search(address or "")
    handle = profile.get("preferredUsername") or (name and name[1])
    return author_of(address, handle, profile.get("name"), render(profile.get("summary")).text)


def _in_every_language(note: Fields, name: str) -> list[Any]:
    """A viewer may be shown any of them."""
    return list(dict.fromkeys([note.get(name), *(note.get(f"{name}Map") or {}).values()]))


def _note(note: Fields) -> Fields:
    versions = note.get("contentMap") or {}
    pages = [render(each) for each in _in_every_language(note, "content")]
    if not (note.get("content") or versions) and isinstance(note.get("source"), dict):
        pages = [render(note["source"].get("content"))]
    summaries = [render(each).text for each in _in_every_language(note, "summary")]
    options = [option.get("name") for option in _many(note.get("oneOf") or note.get("anyOf"))]
    post: Fields = {
        "id": note["id"],
        "author": _author(note.get("attributedTo")),
        "created_at": unchecked_time(note.get("published")),
        "edited_at": unchecked_time(note.get("updated")),
        "title": paragraphs(_in_every_language(note, "name")) or None,
        "text": paragraphs([*summaries, *(page.text for page in pages), *options]),
        "lang": next(iter(versions)) if len(versions) == 1 and "und" not in versions else None,
        "sensitive": bool(note.get("sensitive")),
        "ancestors": thread_of(_address(note.get("inReplyTo"))),
        "quoted_id": next((_address(note[name]) for name in _QUOTES if note.get(name)), None),
        "links": [link for page in pages for link in page.links],
        "media": [item for page in pages for item in page.media],
    }
    own_file = [note] if note["type"] in ("Image", "Video", "Audio") else []
    # `image` is an article's cover, or the picture of a link's card.
    for item in (*_many(note.get("attachment")), *_many(note.get("image")), *own_file):
        file = {"url": item} if isinstance(item, str) else item
        url, mime_type = (
            _address(file.get("url") or file.get("href")),
            file.get("mediaType") or file.get("type"),
        )
        if file.get("type") == "Link" and not str(mime_type).startswith(("image/", "video/", "audio/")):
            post["links"].append(link_of(url, file.get("name")))
        elif file.get("type") != "PropertyValue":
            alt = None if file is note else file.get("name") or file.get("summary")
            post["media"].append(attachment(_ARCHIVED_FILE.sub("", url or ""), mime_type, alt))
    return post
