"""Lemmy's post views and comment views, alone or in the API's responses."""

from functools import partial
from typing import Any

from grox.readers.platforms.common import (
    NEAREST_ANCESTORS,
    Export,
    Readers,
    attachment,
    author_of,
    deleted,
    link_of,
    markdown_images,
    scoped,
    thread_of,
)
from grox.readers.results import Fields, Skipped
from grox.readers.values import is_media_address

MARKERS = frozenset({"creator", "ap_id", "post_view", "comment_view", "posts", "comments"})


def unpack(record: Fields, export: Export) -> Readers | None:
    if _is_view(record):
        return [partial(_view, record, export)]
    if "ap_id" in record and "creator_id" in record and "text" not in record:
        return [partial(_view, {"comment" if "path" in record else "post": record}, export)]
    views = [record[name] for name in ("post_view", "comment_view") if name in record]
    # A search and a person's page give both lists.
    for name in ("posts", "comments"):
        views += record[name] if isinstance(record.get(name), list) else ()
    return [partial(_view, view, export) for view in views] if any(map(_is_view, views[:5])) else None


def _is_view(value: Any) -> bool:
    if not isinstance(value, dict) or not isinstance(value.get("creator"), dict):
        return False
    inner = value.get("comment") or value.get("post")
    return isinstance(inner, dict) and ("ap_id" in inner or "creator_id" in inner)


def _post_id(post: Fields) -> str:
    """A post's home address is the same on every server, which its number is not."""
    return scoped("lemmy", post["ap_id"].partition("://")[2] if post.get("ap_id") else f"post/{post['id']}")


def _view(view: Fields, export: Export) -> Fields | Skipped:
    comment, creator = view.get("comment"), view.get("creator") or {}
    if not (view.get("post") or {}).get("ap_id"):
        export.lacks_site("server")
    root = _post_id(view.get("post") or {"id": view["comment"]["post_id"]})
    data = comment or view["post"]
    # `path` names a comment's ancestors only by their numbers on this server, so ids are made of those.
    post_id = scoped(root, comment["id"]) if comment else root
    if data.get("deleted"):
        return deleted(post_id)
    if comment and data.get("removed") and not data.get("content"):
        return Skipped("removed comment")
    account = creator.get("actor_id") or creator.get("ap_id")
    post = {
        "id": post_id,
        "author": author_of(account, creator.get("name"), creator.get("display_name"), creator.get("bio")),
        # Version 1 added _at to the names of times.
        "created_at": export.time(data.get("published") or data.get("published_at")),
        "edited_at": export.time(data.get("updated") or data.get("updated_at")),
    }
    if not comment:
        return post | _content(data)
    above = (comment.get("path") or "").split(".")[1:-1][-NEAREST_ANCESTORS:] or filter(
        None, [comment.get("parent_id")]
    )
    return post | {
        "text": comment["content"],
        "media": markdown_images(comment["content"]),
        "ancestors": thread_of(root, *(scoped(root, number) for number in above)),
    }


def _content(post: Fields) -> Fields:
    text = post.get("body") or ""
    media = markdown_images(text)
    content = {"title": post["name"], "text": text, "media": media, "sensitive": bool(post.get("nsfw"))}
    url, mime_type = post.get("url"), post.get("url_content_type") or ""
    if not url:
        return content
    if mime_type.startswith(("image/", "video/", "audio/")) or (not mime_type and is_media_address(url)):
        return content | {"media": [attachment(url, mime_type, post.get("alt_text")), *media]}
    card = link_of(url, post.get("embed_title"), post.get("embed_description"), post.get("thumbnail_url"))
    return content | {"links": [card]}
