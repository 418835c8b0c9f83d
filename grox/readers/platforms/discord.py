"""Discord messages, as DiscordChatExporter writes them or as Discord's API gives them."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from grox.readers.platforms.common import (
    NOTICE,
    Export,
    Readers,
    Table,
    attachment,
    author_of,
    link_of,
    paragraphs,
    thread_of,
)
from grox.readers.results import Fields, Skipped
from grox.readers.values import media_type_of

MARKERS = frozenset({"guild", "embeds", "timestampEdited", "isPinned"})

# Types 1 to 18 are Discord's own notices. The exporter has names for some, and gives the rest as numbers.
_NOTICES = frozenset(
    {"RecipientAdd", "RecipientRemove", "Call", "ChannelNameChange", "ChannelIconChange", "ThreadCreated"}
    | {"ChannelPinnedMessage", "GuildMemberJoin", "PollResult", "46", *map(str, range(1, 19))}
)
# The CSV has no types, only these words of the exporter's. None of them can carry a user's text.
_NOTICE_TEXT = re.compile(
    r"(Joined the server|Pinned a message|Started a thread|Changed the channel icon|Left the group"
    r"|(Added|Removed) a recipient|Started a call that lasted [\d,.]+ minutes)\."
)


def unpack(record: Fields, export: Export) -> Readers | None:
    if "guild" in record and isinstance(record.get("messages"), list):
        return [partial(_message, message, export) for message in record["messages"]]
    if isinstance(record.get("author"), dict) and record.keys() >= {"id", "content", "timestamp"}:
        return [partial(_message, record, export)]
    return None


def _message(message: Fields, export: Export) -> Fields | Skipped:
    if str(message.get("type")) in _NOTICES:
        return NOTICE
    texts: list[str | None] = []
    links: list[Fields] = []
    media: list[Fields] = []
    snapshots = [each["message"] for each in message.get("message_snapshots") or ()]
    # A forwarded message has no author of its own here, so whoever forwards it answers for it.
    forwarded = list(filter(None, [message.get("forwardedMessage"), *snapshots]))
    for part in (message, *forwarded):
        texts += [part.get("content"), *_poll(part.get("poll") or {})]
        media += map(_file, part.get("attachments") or ())
        for sticker in part.get("stickers") or part.get("sticker_items") or ():
            media.append(attachment(sticker.get("sourceUrl"), "image", sticker.get("name")))
        for embed in part.get("embeds") or ():
            _embed(embed, links, media)
        for component in _components(part):
            texts.append(component.get("content"))
            if component.get("url") or component.get("label"):
                links.append(link_of(component.get("url"), component.get("label")))
            if file := component.get("media") or component.get("file"):
                media.append(attachment(file.get("url"), None, component.get("description")))
    if not (any(texts) or links or media):
        return Skipped("empty message")
    author, reference = message["author"], message.get("reference") or message.get("message_reference") or {}
    is_reply = not forwarded and reference.get("type") not in ("Forward", 1)
    name = author.get("nickname") or author.get("global_name")
    return {
        "id": message["id"],
        "author": author_of(author.get("id"), author.get("name") or author.get("username"), name),
        "created_at": export.time(message.get("timestamp")),
        "edited_at": export.time(message.get("timestampEdited") or message.get("edited_timestamp")),
        "text": paragraphs(texts),
        "links": links,
        "media": media,
        "ancestors": thread_of(is_reply and (reference.get("messageId") or reference.get("message_id"))),
    }


def _file(file: Fields) -> Fields:
    kind = file.get("content_type") or media_type_of(file.get("fileName") or file.get("url") or "")
    return attachment(file.get("url"), kind, file.get("description"))


def _poll(poll: Fields) -> list[str | None]:
    parts = [poll.get("question"), *(answer.get("poll_media") for answer in poll.get("answers") or ())]
    return [part.get("text") for part in parts if part]


def _embed(embed: Fields, links: list[Fields], media: list[Fields]) -> None:
    """An embed is a card. Pictures beyond the one that a card has are the message's own."""
    words = [
        (embed.get("author") or {}).get("name"),
        embed.get("description"),
        *(f"{field.get('name')}: {field.get('value')}" for field in embed.get("fields") or ()),
        (embed.get("footer") or {}).get("text"),
    ]
    shown = [embed.get("image"), *(embed.get("images") or ()), embed.get("thumbnail")]
    first, *others = dict.fromkeys(each["url"] for each in shown if each and each.get("url")) or [None]
    links.append(link_of(embed.get("url"), embed.get("title"), paragraphs(words), first))
    media += [attachment(url, "image") for url in others]
    # A video's address may be that of a player, which is only a link.
    video = (embed.get("video") or {}).get("url")
    if video and media_type_of(video) == "video":
        media.append(attachment(video, "video"))


def _components(holder: Fields) -> Iterator[Any]:
    """Buttons, and the blocks of text and pictures that a bot may send in place of content."""
    inner = [*(holder.get("components") or ()), *(holder.get("items") or ()), holder.get("accessory")]
    for component in filter(None, inner):
        yield component
        yield from _components(component)


def _row(row: Fields, export: Export) -> Skipped | None:
    if row["Attachments"]:
        return None
    if not row["Content"]:
        return Skipped("embed or sticker that the CSV leaves out")
    return NOTICE if _NOTICE_TEXT.fullmatch(str(row["Content"])) else None


TABLES = (Table(("AuthorID", "Author", "Date", "Content", "Attachments", "Reactions"), (), _row),)
