"""Slack messages, from a workspace's export, the history API or the Events API."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from grox.readers.platforms.common import (
    NOTICE,
    Export,
    Readers,
    attachment,
    author_of,
    deleted,
    hidden_link,
    link_of,
    paragraphs,
    scoped,
    thread_of,
    unescaped,
)
from grox.readers.results import Fields, Skipped

MARKERS = frozenset({"ts", "event"})
# In an export, a folder for each channel holds a file for each day.
DAY_FILE = re.compile(r"\d{4}-\d\d-\d\d\.json")

_TS = re.compile(r"\d+\.\d+")
# A subtype that is not known to be a notice is read as a post.
_NOTICE = re.compile(
    r"(channel|group|app_conversation)_\w+|bot_(add|remove|enable|disable)|(un)?pinned_item|reminder_\w+"
    r"|huddle_thread|sh_room_\w+|\w*joiner_notification\w*|tabbed_canvas_updated|message_replied"
    r"|ekm_access_denied"
)
_TOKEN = re.compile(r"(amp;)?(t|token)=", re.IGNORECASE)
_OWN_HOST = re.compile(r"https?://([\w-]+\.)*slack(-files|-gov)?\.com/", re.IGNORECASE)
_WORD = re.compile(r"[^\W_]+")
_MARKUP = re.compile(r"<([^<>|]++)(?:\|([^<>]*+))?>")


def unpack(record: Fields, export: Export) -> Readers | None:
    message = record["event"] if record.get("type") == "event_callback" else record
    return [partial(_message, message, export)] if is_message(message) else None


def is_message(value: Any) -> bool:
    if not isinstance(value, dict) or "id" in value or value.get("type") not in ("message", "app_mention"):
        return False
    return isinstance(value.get("ts"), str) and bool(_TS.fullmatch(value["ts"]))


def _shown(markup: str | None, links: list[Fields]) -> str:
    """The text as Slack shows it. Links whose words hide their address are added to `links`."""

    def replace(match: re.Match[str]) -> str:
        target: str = _shareable(match[1])
        words: str | None = _shareable(match[2])
        if target[0] in "@#!":
            return ("#" if target[0] == "#" else "@") + (words or target[1:]).lstrip("@")
        if words and target.partition(":")[2] != words:  # An e-mail address or a number shows itself.
            links.extend(hidden_link(unescaped(target), unescaped(words)))
        return words or target

    return unescaped(_MARKUP.sub(replace, markup or ""))


def _message(message: Fields, export: Export) -> Fields | Skipped:
    channel, subtype = message.get("channel"), message.get("subtype") or ""
    if not channel:
        export.lacks_site("channel")
    earlier = message.get("original") or message.get("previous_message") or {}
    if "original_ts" in message:
        earlier = {"ts": message["original_ts"]}
    if subtype in ("message_deleted", "tombstone"):
        return deleted(
            scoped("slack", channel, message.get("deleted_ts") or earlier.get("ts") or message["ts"])
        )
    if subtype == "message_changed":
        # An event encloses the new version. An export's log of edits is the new version, under the edit's
        # time.
        changed = message.get("message") or message | {"ts": earlier["ts"], "subtype": None}
        if "thread_ts" in earlier:
            changed = {"thread_ts": earlier["thread_ts"]} | changed
        return _message({"edited": {"ts": message["ts"]}, **changed, "channel": channel}, export)
    if _NOTICE.fullmatch(subtype):
        return NOTICE
    links: list[Fields] = []
    files = message.get("files") or filter(None, [message.get("file")])
    media = [_file(file) for file in files if file.get("mode") != "tombstone"]
    texts = [_shown(message.get("text"), links)]
    # Blocks are shown in place of the text. A person's only repeat it, but an app's may say anything.
    words = _words(message.get("text") or "")
    blocks = [block for block in message.get("blocks") or () if not _repeats(block, words)]
    texts += _read_blocks(blocks, links, media)
    for card in message.get("attachments") or ():
        links.append(_card(card, links, media))
    if not (any(texts) or links or media):
        return Skipped("empty message")
    profile, parent = message.get("user_profile") or {}, message.get("thread_ts")
    handle = profile.get("name") or message.get("username") or (message.get("bot_profile") or {}).get("name")
    name = profile.get("display_name") or profile.get("real_name")
    return {
        "id": scoped("slack", channel, message["ts"]),
        "author": author_of(message.get("user") or message.get("bot_id"), handle, name),
        "created_at": export.time(message["ts"]),
        "edited_at": export.time((message.get("edited") or {}).get("ts")),
        "text": paragraphs(dict.fromkeys(texts)),
        "links": links,
        "media": media,
        "ancestors": thread_of(parent not in (None, message["ts"]) and scoped("slack", channel, parent)),
    }


def _words(text: str) -> set[str]:
    return set(_WORD.findall(text))


def _repeats(block: Fields, words: set[str]) -> bool:
    if block.get("type") != "rich_text" or not words:
        return False
    parts = (element.get(name) for element in _objects_in(block) for name in ("text", "url"))
    return all(_words(part) <= words for part in parts if isinstance(part, str))


def _file(file: Fields) -> Fields:
    words = paragraphs([file.get("alt_txt") or file.get("title"), file.get("preview")])
    url = _without_token(file.get("url_private") or file.get("url_private_download"))
    return attachment(url, file.get("mimetype"), words)


def _without_token(url: Any) -> Any:
    """An export puts a token for the workspace's files into their addresses. It must not be stored."""
    if not isinstance(url, str):
        return url
    address, mark, fragment = url.partition("#")
    path, _, query = address.partition("?")
    kept = [pair for pair in query.split("&") if pair and not _TOKEN.match(pair)]
    return path + ("?" if kept else "") + "&".join(kept).removeprefix("amp;") + mark + fragment


def _shareable(url: Any) -> Any:
    """An address from a text, card or block. On other hosts than Slack's, `t` may mean anything."""
    return _without_token(url) if isinstance(url, str) and _OWN_HOST.match(url) else url


def _card(card: Fields, links: list[Fields], media: list[Fields]) -> Fields:
    words = [card.get(name) for name in ("pretext", "author_name", "text", "footer")]
    words += [f"{field.get('title')}: {field.get('value')}" for field in card.get("fields") or ()]
    shown = [_shown(each, links) for each in words]
    shown += _read_blocks([card.get("blocks"), card.get("actions")], links, media)
    title = _shown(card.get("title"), links)
    url = card.get("title_link") or card.get("from_url") or card.get("original_url")
    description = paragraphs(shown) or (None if title else _shown(card.get("fallback"), links))
    return link_of(
        _shareable(url), title, description, _shareable(card.get("image_url") or card.get("thumb_url"))
    )


def _read_blocks(blocks: Any, links: list[Fields], media: list[Fields]) -> list[str]:
    texts = []
    for element in _objects_in(blocks):
        if isinstance(element.get("text"), str):
            texts.append(_shown(element["text"], links))
        if element.get("image_url"):
            media.append(attachment(_shareable(element["image_url"]), "image", element.get("alt_text")))
        if element.get("url"):
            links.append(link_of(_shareable(element["url"])))
    return texts


def _objects_in(value: Any) -> Iterator[Fields]:
    if isinstance(value, dict):
        yield value
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _objects_in(inner)
