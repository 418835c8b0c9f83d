"""Mastodon's statuses, contexts and streaming events."""

from functools import partial

from grox.readers.json_text import loads
from grox.readers.platforms.common import (
    NEAREST_ANCESTORS,
    Export,
    Readers,
    deletion,
    link_of,
    named_post,
    paragraphs,
    skipped,
)
from grox.readers.platforms.html_text import render
from grox.readers.results import Fields
from grox.readers.values import media_type_of

_STATUS_KEYS = frozenset({"spoiler_text", "media_attachments", "reblog"})
MARKERS = _STATUS_KEYS | {"account", "descendants", "payload"}

_TYPES = {"image": "image", "video": "video", "gifv": "video", "audio": "audio"}


def unpack(record: Fields, export: Export) -> Readers | None:
    if "payload" in record and "event" in record and "text" not in record:
        if record["event"] == "delete":
            return deletion(record["payload"])
        if record["event"] not in ("update", "status.update"):
            return skipped("other event")
        payload = record["payload"]
        return [partial(_status, loads(payload.encode()) if isinstance(payload, str) else payload)]
    if isinstance(record.get("descendants"), list) and "id" not in record:
        statuses = [*(record.get("ancestors") or ()), *record["descendants"]]
        threads: dict[str, list[Fields]] = {}
        return [partial(_in_context, status, threads) for status in statuses]
    account = record.get("account")
    has_account = isinstance(account, dict) and "acct" in account
    if "content" in record and (has_account or not _STATUS_KEYS.isdisjoint(record)):
        return [partial(_status, record)]
    return None


def _status(status: Fields) -> Fields:
    post: Fields = {
        "id": status["id"],
        "created_at": status.get("created_at"),
        "edited_at": status.get("edited_at"),
    }
    if account := status.get("account"):
        post["author"] = {
            "id": account.get("id"),
            "handle": account.get("acct") or account.get("username"),
            "name": account.get("display_name") or None,
            "bio": render(account.get("note")).text or None,
            # An account that hides its followers has -1.
            "followers": None if (count := account.get("followers_count")) == -1 else count,
        }
    if original := status.get("reblog"):
        return post | {"reposted": _status(original), "repost_of": original["id"]}
    options = [option["title"] for option in (status.get("poll") or {}).get("options") or ()]
    page = render(status["content"])
    if card := status.get("card"):
        page.links.append(link_of(*(card.get(name) for name in ("url", "title", "description", "image"))))
    post |= {
        "text": paragraphs([status.get("spoiler_text"), page.text, *options]),
        "links": page.links,
        "sensitive": bool(status.get("sensitive")),
        "lang": status.get("language"),
        "media": [_media(item) for item in status.get("media_attachments") or ()] + page.media,
    }
    if status.get("in_reply_to_id"):
        post["ancestors"] = [named_post(status["in_reply_to_id"], status.get("in_reply_to_account_id"))]
    if quote := status.get("quote"):
        # Other servers with this API put the status itself here.
        quoted = quote if "content" in quote else quote.get("quoted_status")
        post["quoted"] = _status(quoted) if quoted else None
        post["quoted_id"] = quoted["id"] if quoted else quote.get("quoted_status_id")
    return post


def _media(item: Fields) -> Fields:
    kind = _TYPES.get(item.get("type", ""))
    # Of a type that it calls unknown the server has no copy, and `url` is a placeholder.
    url = (item.get("url") if kind else None) or item.get("remote_url") or item.get("url") or ""
    return {"type": kind or media_type_of(url), "url": url, "alt": item.get("description")}


def _in_context(status: Fields, threads: dict[str, list[Fields]]) -> Fields:
    """A context lists parents before their replies, so each thread extends one that is in `threads`."""
    post = _status(status)
    if parent := post.get("ancestors"):
        thread = threads.get(str(parent[0]["id"]), []) + parent
        post["ancestors"] = threads[str(post["id"])] = thread[:1] + thread[1:][-NEAREST_ANCESTORS:]
    return post
