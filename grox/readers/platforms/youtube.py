"""YouTube comments from the Data API, yt-dlp, youtube-comment-downloader and Google Takeout."""

import re
from functools import partial
from typing import Any

from grox.errors import InputError
from grox.readers.json_text import loads
from grox.readers.platforms.common import Export, Readers, Table, author_of, hidden_link, scoped, thread_of
from grox.readers.platforms.html_text import render
from grox.readers.results import Fields
from grox.readers.values import id_of

MARKERS = frozenset({"snippet", "cid", "comments", "entries", "extractor", "author_is_uploader", "parent"})

_TAKEOUT_LOOKS = {
    "Comment ID": re.compile(r"Ug[\w.-]+$"),
    "Channel ID": re.compile(r"UC[\w-]+$"),
    "Comment Create Timestamp": re.compile(r"\d{4}-\d\d-\d\dT"),
    "Comment Text": re.compile(r'\{"(text|takeoutSegments)":'),
}
_YT_DLP_KEYS = ("extractor", "extractor_key", "webpage_url", "uploader", "_type")


def unpack(record: Fields, export: Export) -> Readers | None:
    # A page of the API is {"items": [...]}, which is read as any such list is.
    if isinstance(snippet := record.get("snippet"), dict):
        if "topLevelComment" in snippet:
            comments = [snippet["topLevelComment"], *((record.get("replies") or {}).get("comments") or ())]
            if (snippet.get("totalReplyCount") or 0) >= len(comments):
                export.is_partial("a thread has more replies than the file: ask comments.list for them")
            return [partial(_from_api, comment, export) for comment in comments]
        if "textOriginal" in snippet or "textDisplay" in snippet:
            return [partial(_from_api, record, export)]
    if record.keys() >= {"cid", "text", "author"} and not record.keys().isdisjoint(("votes", "channel")):
        return [partial(_from_downloader, record, export)]
    if "text" in record:
        is_comment = "author_is_uploader" in record or (record.get("parent") == "root" and "id" in record)
        return [partial(_from_yt_dlp, record, record, export)] if is_comment else None
    if "id" not in record or record.keys().isdisjoint(_YT_DLP_KEYS):
        return None
    videos = [video for video in record.get("entries") or [record] if video]
    if not any(isinstance(video.get("comments"), list) for video in videos):
        if "extractor" not in record:
            return None
        raise ValueError("it holds no comments: run yt-dlp with --write-comments")
    return [
        partial(_from_yt_dlp, each, video, export) for video in videos for each in video.get("comments") or ()
    ]


def _parent(comment_id: str, named: Any = None) -> list[Fields]:
    """A reply's id is that of the thread's first comment, a dot and its own."""
    first, dot, _ = comment_id.partition(".")
    return thread_of(dot and first, None if named in ("root", comment_id) else named)


def _from_api(comment: Fields, export: Export) -> Fields:
    snippet = comment["snippet"]
    # Only a comment's author is sure to get textOriginal. textDisplay is HTML unless plain text was asked
    # for.
    page = render(snippet.get("textDisplay"))
    published, updated = snippet.get("publishedAt"), snippet.get("updatedAt")
    channel = (snippet.get("authorChannelId") or {}).get("value")
    return {
        "id": comment["id"],
        "author": author_of(channel, None, snippet.get("authorDisplayName")),
        "created_at": export.time(published),
        "edited_at": export.time(updated) if updated != published else None,
        "text": snippet.get("textOriginal") or page.text,
        "ancestors": _parent(comment["id"], snippet.get("parentId")),
    }


def _from_yt_dlp(comment: Fields, video: Fields, export: Export) -> Fields:
    comment_id, parent = comment["id"], comment.get("parent")
    # yt-dlp reads other sites too, whose ids may be plain numbers.
    site = str(video.get("extractor") or "youtube")[:50].partition(":")[0].lower()
    if site == "youtube":
        ancestors = _parent(comment_id, parent)
    else:
        comment_id = scoped(site, comment_id)
        ancestors = thread_of(parent not in (None, "root") and scoped(site, parent))
    return {
        "id": comment_id,
        "author": author_of(comment.get("author_id"), None, comment.get("author")),
        "created_at": export.time(comment.get("timestamp")),
        "text": comment.get("text") or render(comment.get("html")).text,
        "ancestors": ancestors,
    }


def _from_downloader(comment: Fields, export: Export) -> Fields:
    return {
        "id": comment["cid"],
        "author": author_of(comment.get("channel"), None, comment["author"]),
        # `time` is as in "2 years ago", in any language. This is the downloader's estimate from it.
        "created_at": export.time(comment.get("time_parsed")),
        "text": str(comment["text"] or ""),
        "ancestors": _parent(comment["cid"]),
    }


def _segments(cell: str) -> list[Any]:
    """Takeout writes a text as JSON objects with commas between them, and once wrote a list of them."""
    escaped = cell.replace("\n", "\\n").replace("\t", "\\t")
    try:
        segments = loads(f"[{escaped}]".encode()) if cell.startswith("{") else None
    except InputError:
        segments = None
    if not segments or not all(isinstance(each, dict) for each in segments):
        return [{"text": cell}]
    if not any("text" in each or "takeoutSegments" in each or "emoji" in each for each in segments):
        return [{"text": cell}]
    return [inner for each in segments for inner in each.get("takeoutSegments") or [each]]


def _from_takeout(noun: str, row: Fields, export: Export) -> Fields:
    segments, comment_id = _segments(str(row[f"{noun} Text"] or "")), id_of(row[f"{noun} ID"]) or ""
    links = [
        hidden_link((each.get("link") or {}).get("linkUrl"), each.get("text") or "") for each in segments
    ]
    return {
        "id": comment_id,
        "author": author_of(row["Channel ID"], None),
        "created_at": export.time(row[f"{noun} Create Timestamp"]),
        "text": "".join(each.get("text") or "" for each in segments),
        "links": [link for found in links for link in found],
        "ancestors": _parent(comment_id, row.get("Parent Comment ID") or row.get("Top-Level Comment ID")),
    }


def takeout_names(row: list[str]) -> list[str] | None:
    """Takeout translates its header. This names the columns in English, by what a row has in them."""
    names = [next((name for name, look in _TAKEOUT_LOOKS.items() if look.match(cell)), "") for cell in row]
    # The comment's own id comes before those of its parents.
    names = [name if name not in names[:column] else "" for column, name in enumerate(names)]
    return names if set(names) >= set(_TAKEOUT_LOOKS) else None


TABLES = (
    *(
        Table(
            (f"{noun} ID", "Channel ID", f"{noun} Create Timestamp", f"{noun} Text"),
            ("Parent Comment ID", "Top-Level Comment ID"),
            partial(_from_takeout, noun),
        )
        for noun in ("Comment", "Live Chat")
    ),
    Table(("cid", "text", "author", "channel"), ("time_parsed",), _from_downloader),
)
