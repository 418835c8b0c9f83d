"""Bluesky's post records, post views, threads and feeds. A post's id is its at:// URI."""

import re
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import quote

from grox.readers.platforms.common import (
    NEAREST_ANCESTORS,
    Export,
    Readers,
    as_ancestor,
    attachment,
    hidden_link,
    link_of,
    named_post,
    unchecked_time,
    unread_part,
)
from grox.readers.results import Fields, Skipped

MARKERS = frozenset({"uri", "thread", "feed", "post"})
POST = "app.bsky.feed.post"

# What Bluesky's own labels say, whether an author or a moderation service set them.
_LABELS = {"porn": "adult", "sexual": "adult", "graphic-media": "gore", "gore": "gore"}
_WARNINGS = frozenset({*_LABELS, "nudity", "sexual-figurative", "!warn"})
# The longest text that Bluesky allows.
_MOST_BYTES = 3000
# The app plays a card with such an address as a GIF.
_GIF = re.compile(r"https://[^?#]+\.gif(\?.*)?", re.IGNORECASE)


def unpack(record: Fields, export: Export) -> Readers | None:
    if _is_view(record):
        return [partial(_view, record)]
    if "text" in record:
        return None
    thread, feed = record.get("thread"), record.get("feed")
    if isinstance(thread, dict) and (
        _is_view(thread.get("post")) or "notFound" in thread or "blocked" in thread
    ):
        return _thread(thread)
    if isinstance(feed, list) and (
        not feed or any(isinstance(item, dict) and "post" in item for item in feed)
    ):
        return [partial(_feed_item, item) for item in feed]
    if _is_view(record.get("post")):
        return _thread(record) if "replies" in record or "parent" in record else [partial(_feed_item, record)]
    return None


def _is_view(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and "uri" in value
        and isinstance(value.get("record", value.get("value")), dict)
    )


def _named(uri: str) -> Fields:
    return named_post(uri, uri.split("/")[2] if uri.startswith("at://") else None)


def _author(profile: Fields) -> Fields:
    return {
        "id": profile["did"],
        "handle": profile.get("handle"),
        "name": profile.get("displayName") or None,
        "bio": profile.get("description") or None,
        "followers": profile.get("followersCount"),
    }


def _warnings(labels: list[Any]) -> Fields:
    """A later label with `neg` takes back the same one from the same source."""
    stands = {(label.get("src"), label.get("val")): not label.get("neg") for label in labels}
    values = {value for (_, value), is_standing in stands.items() if is_standing}
    return {
        "sensitive": not _WARNINGS.isdisjoint(values),
        "content_labels": sorted({_LABELS[value] for value in values if value in _LABELS}),
    }


def _self_labels(record: Fields) -> list[Any]:
    labels = record.get("labels")
    return labels.get("values") or [] if isinstance(labels, dict) else []


def _facet_links(record: Fields) -> list[Fields]:
    """Any stretch of the text, counted in bytes, can link to any address."""
    if len(record.get("facets") or ()) > _MOST_BYTES:
        raise ValueError("it has more facets than a post has room for")
    links = []
    data = record["text"].encode(errors="replace") if record.get("facets") else b""
    for facet in record.get("facets") or ():
        index = facet.get("index") or {}
        # Stretches may overlap, so each is cut to a real post's length.
        start = index.get("byteStart", 0)
        shown = data[start : min(index.get("byteEnd", 0), start + _MOST_BYTES)].decode(errors="ignore")
        for feature in facet.get("features") or ():
            # The app shortens a long address, and that hides only its end.
            is_shortened = shown.endswith("...") and f"//{shown[:-3]}" in feature.get("uri", "").replace(
                "www.", ""
            )
            links += hidden_link(feature.get("uri"), "" if is_shortened else shown)
    return links


def post_of(uri: str, record: Fields, seen: datetime | None, shown: Fields | None = None) -> Fields:
    """A post from its record. `shown` is the embed of its view, if it came in one."""
    post: Fields = _named(uri) | {
        "text": record["text"],
        "links": _facet_links(record),
        "media": [],
        **_warnings(_self_labels(record)),
        "lang": (record.get("langs") or [None])[0],
        "created_at": unchecked_time(record.get("createdAt")) or seen,
    }
    if reply := record.get("reply"):
        uris = dict.fromkeys([(reply.get("root") or reply["parent"])["uri"], reply["parent"]["uri"]])
        post["ancestors"] = [_named(each) for each in uris]
    embed, shown = record.get("embed") or {}, shown or {}
    if target := embed.get("record"):
        target = target.get("record", target)
        view = shown.get("record") or {}
        view = view.get("record") or view
        if f"/{POST}/" in target["uri"]:
            post["quoted_id"] = target["uri"]
            if _is_view(view):
                post["quoted"] = _view(view) | {"id": target["uri"]}
        elif name := view.get("displayName") or view.get("name"):
            # A feed, a list or a starter pack is shown as a card, whose words only a view has.
            post["links"].append(link_of("", name, view.get("description"), view.get("avatar")))
        else:
            post["media"].append(unread_part())
    embed, shown = embed.get("media") or embed, shown.get("media") or shown
    did = quote(uri.split("/")[2], safe=":")
    post["media"] += _media(did, embed, shown)
    if card := embed.get("external"):
        image = (shown.get("external") or {}).get("thumb") or (
            card.get("thumb") and _image(did, card["thumb"])
        )
        if _GIF.fullmatch(card.get("uri") or ""):
            post["media"].append(attachment(card["uri"], "image"))
        post["links"].append(link_of(card.get("uri"), card.get("title"), card.get("description"), image))
    return post


def _image(did: str, blob: Fields) -> str:
    return f"https://cdn.bsky.app/img/feed_fullsize/plain/{did}/{_cid(blob)}@jpeg"


def _media(did: str, embed: Fields, shown: Fields) -> list[Fields]:
    if video := embed.get("video"):
        # The view offers only an HLS playlist; the blob is the file itself.
        url = f"https://bsky.social/xrpc/com.atproto.sync.getBlob?did={did}&cid={_cid(video)}"
        return [{"type": "video", "url": url, "alt": embed.get("alt") or None}]
    images = [(image["fullsize"], image) for image in shown.get("images") or ()] or [
        (_image(did, image["image"]), image) for image in embed.get("images") or embed.get("items") or ()
    ]
    return [{"type": "image", "url": url, "alt": image.get("alt") or None} for url, image in images]


def _cid(blob: Fields) -> str:
    ref = blob.get("ref") or blob["cid"]
    return quote(ref["$link"] if isinstance(ref, dict) else ref, safe="")


def _view(view: Any) -> Fields:
    shown = view.get("embed") or (view.get("embeds") or [None])[0]
    record = view["record"] if "record" in view else view["value"]
    post = post_of(view["uri"], record, unchecked_time(view.get("indexedAt")), shown)
    post |= _warnings([*_self_labels(record), *(view.get("labels") or ())])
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
        "created_at": unchecked_time(reason.get("indexedAt")),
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
