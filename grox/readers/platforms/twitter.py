"""Twitter API v1.1 tweets and stream notices, and the tweets of an account's archive."""

import html
import re
from datetime import datetime
from functools import partial
from typing import Any

from grox.readers.dates import Dates
from grox.readers.platforms.common import (
    Export,
    Readers,
    deletion,
    link_of,
    named_post,
    paragraphs,
    skipped,
    unread_part,
)
from grox.readers.results import Fields

_NOTICES = ("limit", "scrub_geo", "status_withheld", "user_withheld", "disconnect", "warning", "like")
_TWEET_KEYS = frozenset({"extended_tweet", "retweeted_status", "quoted_status", "extended_entities"})
MARKERS = _TWEET_KEYS | {"id_str", "in_reply_to_status_id", "tweet", "delete", *_NOTICES}

_STATUS_LINK = re.compile(r"https?://(?:mobile\.|www\.)?(?:twitter|x)\.com/\w+/status/(\d+)(?:\?.*)?")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TIME = re.compile(rf"\w{{3}} ({'|'.join(_MONTHS)}) (\d\d) ([\d:]{{8}}) ([+-]\d{{4}}) (\d{{4}})")


def unpack(record: Fields, export: Export) -> Readers | None:
    if len(record) == 1:
        ((name, inner),) = record.items()
        if not isinstance(inner, dict):
            return None
        if name == "tweet":
            return [partial(_tweet, inner)]
        if name == "delete":
            return deletion(_id(inner["status"], "id")) if "status" in inner else skipped("notice")
        if name in _NOTICES:
            return skipped("like" if name == "like" else "notice")
    nested = any(isinstance(record.get(key), dict) for key in (*_TWEET_KEYS, "user", "entities"))
    tweet_like = not _TWEET_KEYS.isdisjoint(record) or "id_str" in record or "in_reply_to_status_id" in record
    return [partial(_tweet, record)] if nested and tweet_like else None


def language(code: Any) -> Any:
    """X marks a post of links, tags or emoji alone with codes that name no language."""
    return None if code in ("und", "zxx", "art", "qam", "qct", "qht", "qme", "qst") else code


def video_url(variants: list[Fields]) -> Any:
    """The smallest MP4, which is quickest to fetch and says the same."""
    files = [variant for variant in variants if variant.get("content_type") == "video/mp4"] or variants
    return min(files, key=lambda file: int(file.get("bitrate") or file.get("bit_rate") or 0))["url"]


def links_in(entities: Fields) -> list[Fields]:
    """Where a post's t.co addresses lead, with their cards. Those to posts on X are left out."""
    links = []
    for entity in entities.get("urls") or ():
        # Version 1.1 nests the card, and version 2 does not.
        card = entity.get("unwound") or entity
        url = (
            card.get("unwound_url") or (card is not entity and card.get("url")) or entity.get("expanded_url")
        )
        if url and not _STATUS_LINK.match(url):
            image = (card.get("images") or [{}])[0].get("url")
            links.append(link_of(url, card.get("title"), card.get("description"), image))
    return links


def _id(record: Fields, name: str) -> Any:
    # JavaScript tools round the numeric form.
    return record.get(f"{name}_str") or record.get(name)


def _time(value: Any) -> datetime | None:
    if isinstance(value, str) and (match := _TIME.fullmatch(value)):
        value = f"{match[5]}-{_MONTHS.index(match[1]) + 1:02}-{match[2]}T{match[3]}{match[4]}"
    return Dates().read(value)


def _tweet(tweet: Fields) -> Fields:
    post: Fields = {"id": _id(tweet, "id"), "created_at": _time(tweet.get("created_at"))}
    if user := tweet.get("user"):
        post["author"] = {
            "id": _id(user, "id"),
            "handle": user.get("screen_name"),
            "name": user.get("name") or None,
            "bio": user.get("description") or None,
            "followers": user.get("followers_count"),
        }
    if original := tweet.get("retweeted_status"):
        return post | {"reposted": _tweet(original), "repost_of": _id(original, "id")}

    full = tweet | (tweet.get("extended_tweet") or {})
    entities = full.get("entities") or {}
    text = html.unescape(full["full_text"] if full.get("full_text") is not None else full["text"])
    options = [option["text"] for poll in entities.get("polls") or () for option in poll["options"]]
    media = (full.get("extended_entities") or entities).get("media") or ()
    post |= {
        "text": paragraphs([text, *options]),
        "lang": language(tweet.get("lang")),
        "media": [_media(item) for item in media],
        "links": links_in(entities),
        "sensitive": bool(tweet.get("possibly_sensitive")),
        "quoted_id": _id(tweet, "quoted_status_id"),
    }
    # Without tweet_mode=extended the API cuts a long text, and leaves out its media.
    if tweet.get("truncated") is True and full.get("full_text") is None:
        post["media"].append(unread_part())
    if parent := _id(tweet, "in_reply_to_status_id"):
        author = _id(tweet, "in_reply_to_user_id"), tweet.get("in_reply_to_screen_name")
        post["ancestors"] = [named_post(parent, *author)]
    if quoted := tweet.get("quoted_status"):
        post |= {"quoted": _tweet(quoted), "quoted_id": _id(quoted, "id")}
    elif "is_quote_status" not in tweet and not post["quoted_id"]:
        # An archive shows a quote only as a link to the quoted post.
        for link in entities.get("urls") or ():
            if match := _STATUS_LINK.fullmatch(link.get("expanded_url") or ""):
                post["quoted_id"] = match[1]
    return post


def _media(item: Fields) -> Fields:
    alt = item.get("ext_alt_text") or item.get("description")
    if variants := (item.get("video_info") or {}).get("variants"):
        return {"type": "video", "url": video_url(variants), "alt": alt}
    if item.get("type") in ("video", "animated_gif"):
        return {"type": "video", "url": f"x-media:{_id(item, 'id')}", "alt": alt}
    return {"type": "image", "url": item.get("media_url_https") or item["media_url"], "alt": alt}
