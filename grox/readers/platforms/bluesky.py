"""Bluesky's Jetstream events, post views, threads and feeds. A post's id is its at:// URI."""

from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import quote

from grox.readers.dates import AmbiguousDate, Dates
from grox.readers.platforms.common import (
    NEAREST_ANCESTORS,
    Readers,
    as_ancestor,
    deletion,
    named_post,
    paragraphs,
    skipped,
)
from grox.readers.results import Fields, Skipped

MARKERS = frozenset({"did", "uri", "thread", "feed", "post"})

_POST, _REPOST = "app.bsky.feed.post", "app.bsky.feed.repost"
_KINDS = ("like", "follow", "block", "profile", "identity", "account")


def unpack(record: Fields) -> Readers | None:
    if "did" in record and "kind" in record:
        return _event(record)
    if _is_view(record):
        return [partial(_view, record)]
    if "text" in record:
        return None
    if isinstance(record.get("thread"), dict):
        return _thread(record["thread"])
    if isinstance(record.get("feed"), list):
        return [partial(_feed_item, item) for item in record["feed"]]
    if _is_view(record.get("post")):
        return _thread(record) if "replies" in record or "parent" in record else [partial(_feed_item, record)]
    return None


def _is_view(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and "uri" in value
        and isinstance(value.get("record", value.get("value")), dict)
    )


def _event(event: Fields) -> Readers:
    commit = event["commit"] if event["kind"] == "commit" else {"collection": event["kind"]}
    collection = commit["collection"]
    if collection not in (_POST, _REPOST):
        # Anyone can name a collection, so kinds are taken from a fixed list.
        kind = collection.rpartition(".")[2]
        return skipped(kind if kind in _KINDS else "other event")
    uri = f"at://{event['did']}/{collection}/{commit['rkey']}"
    if commit["operation"] == "delete":
        return deletion(uri)
    record, seen = commit["record"], _time(event.get("time_us"))
    post = _post(uri, record, seen) if collection == _POST else {"repost_of": record["subject"]["uri"]}
    post |= {"id": uri, "author": {"id": event["did"]}, "created_at": _time(record.get("createdAt")) or seen}
    if commit["operation"] == "update" and seen:
        # The author sets createdAt. One in the future must not make an edit look older than the original.
        post["edited_at"] = max(seen, post["created_at"])
    return [lambda: post]


def _time(value: Any) -> datetime | None:
    """Clients write these unchecked, and a wrong one must not keep a post from being judged."""
    try:
        return Dates().read(value)
    except (ValueError, AmbiguousDate):
        return None


def _named(uri: str) -> Fields:
    return named_post(uri, uri.split("/")[2] if uri.startswith("at://") else None)


def _author(profile: Fields) -> Fields:
    return {"id": profile["did"], "handle": profile.get("handle"), "followers": profile.get("followersCount")}


def _post(uri: str, record: Fields, seen: datetime | None, shown: Fields | None = None) -> Fields:
    post = _named(uri) | {
        "text": record["text"],
        "lang": (record.get("langs") or [None])[0],
        "created_at": _time(record.get("createdAt")) or seen,
    }
    if reply := record.get("reply"):
        uris = dict.fromkeys([(reply.get("root") or reply["parent"])["uri"], reply["parent"]["uri"]])
        post["ancestors"] = [_named(each) for each in uris]
    embed, shown = record.get("embed") or {}, shown or {}
    if target := embed.get("record"):
        target = target.get("record", target)
        # A feed or a list can be embedded in the same way.
        if f"/{_POST}/" in target["uri"]:
            post["quoted_id"] = target["uri"]
            view = shown.get("record") or {}
            view = view.get("record") or view
            if _is_view(view):
                post["quoted"] = _view(view) | {"id": target["uri"]}
    embed, shown = embed.get("media") or embed, shown.get("media") or shown
    post["media"] = _media(uri.split("/")[2], embed, shown)
    if (card := embed.get("external")) and not post["text"]:
        post["text"] = paragraphs(card.get(name) for name in ("title", "description", "uri"))
    return post


def _media(did: str, embed: Fields, shown: Fields) -> list[Fields]:
    did = quote(did, safe=":")
    if video := embed.get("video"):
        # The view offers only an HLS playlist; the blob is the file itself.
        url = f"https://bsky.social/xrpc/com.atproto.sync.getBlob?did={did}&cid={_cid(video)}"
        return [{"type": "video", "url": url, "alt": embed.get("alt") or None}]
    images = [(image["fullsize"], image) for image in shown.get("images") or ()] or [
        (f"https://cdn.bsky.app/img/feed_fullsize/plain/{did}/{_cid(image['image'])}@jpeg", image)
        for image in embed.get("images") or embed.get("items") or ()
    ]
    return [{"type": "image", "url": url, "alt": image.get("alt") or None} for url, image in images]


def _cid(blob: Fields) -> str:
    ref = blob.get("ref") or blob["cid"]
    return quote(ref["$link"] if isinstance(ref, dict) else ref, safe="")


def _view(view: Any) -> Fields:
    shown = view.get("embed") or (view.get("embeds") or [None])[0]
    record = view["record"] if "record" in view else view["value"]
    post = _post(view["uri"], record, _time(view.get("indexedAt")), shown)
    return post | {"author": _author(view["author"])} if view.get("author") else post


def _in_thread(view: Any, above: list[Any]) -> Fields:
    """A post with those of its ancestors that came along, root first."""
    post = _view(view)
    known = {}
    for each in filter(_is_view, above):
        try:
            known[each["uri"]] = as_ancestor(_view(each))
        except (LookupError, TypeError, AttributeError):
            continue  # It is reported where it stands as a post; here its id will do.
    if named := post.get("ancestors"):
        root, parent = named[0], named[-1]
        between = [each for uri, each in known.items() if uri not in (root["id"], parent["id"])]
        chain = [root, *between, parent] if len(named) > 1 else named
        post["ancestors"] = [known.get(each["id"], each) for each in chain]
    return post


def _feed_item(item: Fields) -> Fields:
    reply, reason = item.get("reply") or {}, item.get("reason") or {}
    post = _in_thread(item["post"], [reply.get("root"), reply.get("parent")])
    if not reason.get("$type", "").endswith("#reasonRepost"):
        return post
    return {
        # Older responses do not give the repost's own URI.
        "id": reason.get("uri") or f"{post['id']}#repost-by-{reason['by']['did']}",
        "author": _author(reason["by"]),
        "created_at": _time(reason.get("indexedAt")),
        "repost_of": post["id"],
        "reposted": post,
    }


def _thread(focus: Fields) -> Readers:
    """The posts above, the post itself, then its replies depth first."""
    line = [focus]
    while parent := line[-1].get("parent"):
        line.append(parent)
    readers: Readers = []
    stack: list[tuple[Any, list[Any]]] = [(line.pop(), [])]
    while stack:
        node, above = stack.pop()
        view = node.get("post")
        readers.append(partial(_in_thread, view, above) if view else partial(Skipped, "unavailable post"))
        above = [*above[:1], *above[1:][1 - NEAREST_ANCESTORS :], view]
        below = [line.pop()] if line else node.get("replies") or ()
        stack += [(child, above) for child in reversed(below)]
    return readers
