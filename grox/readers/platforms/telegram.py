"""Telegram Desktop's result.json, of one chat or of a whole account."""

import re
from functools import partial
from typing import Any

from grox.readers.paths import strings_in
from grox.readers.platforms.common import (
    NOTICE,
    Export,
    Readers,
    attachment,
    author_of,
    hidden_link,
    link_of,
    paragraphs,
    scoped,
    thread_of,
)
from grox.readers.results import Fields, Skipped
from grox.readers.values import id_of

MARKERS = frozenset({"messages", "chats", "left_chats", "from_id", "actor_id", "date_unixtime"})

_CHAT_TYPE = re.compile(
    r"(private|public)_(group|supergroup|channel)|(personal|bot)_chat|saved_messages|replies|verification_codes"
)
_MEDIA_TYPES = dict.fromkeys(("video_file", "video_message", "animation"), "video")
_MEDIA_TYPES |= dict.fromkeys(("voice_message", "audio_file"), "audio")
_WORDS = ("performer", "title", "place_name", "address", "game_title", "game_description", "sticker_emoji")
_WORDS_INSIDE = ("contact_information", "invoice_information")


def unpack(record: Fields, export: Export) -> Readers | None:
    if _is_message(record):
        return [partial(_message, record, record.get("chat_id"), export)]
    lists = [record[name] for name in ("chats", "left_chats") if isinstance(record.get(name), dict)]
    if any("list" in each for each in lists):
        chats = [chat for each in lists for chat in each.get("list") or ()]
    elif _is_chat(record):
        chats = [record]
    else:
        return None
    return [
        partial(_message, message, id_of(chat.get("id")) or chat.get("name"), export)
        for chat in chats
        for message in chat.get("messages") or ()
    ]


def _is_message(value: Any) -> bool:
    if not isinstance(value, dict) or value.get("type") not in ("message", "service", "unsupported"):
        return False
    return "id" in value and not value.keys().isdisjoint(("from_id", "actor_id", "date_unixtime"))


def _is_chat(record: Fields) -> bool:
    messages = record.get("messages")
    if not isinstance(messages, list):
        return False
    return bool(_CHAT_TYPE.fullmatch(str(record.get("type")))) or any(map(_is_message, messages[:5]))


def _plain(text: Any) -> str:
    """A text with any formatting is a list of strings and entities, which may nest."""
    if isinstance(text, list):
        return "".join(map(_plain, text))
    return _plain(text.get("text")) if isinstance(text, dict) else text or ""


def _message(message: Fields, chat: Any, export: Export) -> Fields | Skipped:
    if message["type"] in ("service", "unsupported"):
        return NOTICE if message["type"] == "service" else Skipped("message that the export leaves out")
    if chat is None:
        export.lacks_site("chat")
    text = message.get("text") or message.get("text_entities")
    texts = [_plain(text), *(message.get(name) for name in _WORDS)]
    for name in _WORDS_INSIDE:
        texts += [words for _, words in strings_in(message.get(name))]
    for name, heading in (("poll", "question"), ("todo_list", "title")):
        if choices := message.get(name):
            texts += map(_plain, [choices.get(heading), *(choices.get("answers") or ())])
    links = [
        link
        for part in (text if isinstance(text, list) else ())
        if isinstance(part, dict)
        for link in hidden_link(part.get("href"), _plain(part))
    ]
    for row in message.get("inline_bot_buttons") or ():
        links += [
            link_of(each.get("data") if each.get("type") == "url" else "", each.get("text")) for each in row
        ]
    media = _media(message)
    for name in message:
        if name.startswith("rich_"):
            _read_blocks(message[name], texts, links, media)
    if not (any(texts) or links or media):
        return Skipped("message without text")
    # A reply may be to a message of another chat, which is named as in "channel123".
    parent, peer = message.get("reply_to_message_id"), message.get("reply_to_peer_id")
    parent_chat = (
        str(peer).removeprefix("channel").removeprefix("chat").removeprefix("user") if peer else chat
    )
    return {
        "id": scoped("telegram", chat, message["id"]),
        "author": author_of(message.get("from_id"), None, message.get("from")),
        # `date` is in the zone of whoever made the export. Before 2022 there was nothing else.
        "created_at": export.time(message.get("date_unixtime") or message.get("date")),
        "edited_at": export.time(message.get("edited_unixtime") or _real(message.get("edited"))),
        "text": paragraphs(texts),
        "links": links,
        "media": media,
        "ancestors": thread_of(parent and scoped("telegram", parent_chat, parent)),
    }


def _real(edited: Any) -> Any:
    """Old exports date a message that was never edited to the start of Unix time."""
    return None if str(edited).startswith(("1970-01-01", "1969-12-31")) else edited


def _media(holder: Fields) -> list[Fields]:
    media = []
    for name in ("photo", "file"):
        if not isinstance(path := holder.get(name), str):
            continue
        kind = "image" if name == "photo" else _MEDIA_TYPES.get(holder.get("media_type", ""))
        if path.endswith(".tgs"):  # A drawn, moving sticker, of which only the thumbnail is a picture.
            path, kind = holder.get("thumbnail") or path, "image"
        # In place of a file that was left out stands "(File not included. …)".
        media.append(attachment(None if path.startswith("(") else path, kind or holder.get("mime_type")))
    return media


def _read_blocks(value: Any, texts: list[Any], links: list[Fields], media: list[Fields]) -> None:
    """Take the words, links and files out of a message that is laid out in nested blocks."""
    if isinstance(value, dict):
        texts += [value["text"]] if isinstance(value.get("text"), str) else []
        links += hidden_link(value.get("href") or value.get("url"), "")
        is_withheld = "photo_skip_reason" in value or "file_skip_reason" in value
        media += [attachment(None)] if is_withheld else _media(value)
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _read_blocks(inner, texts, links, media)
