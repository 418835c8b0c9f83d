"""Discourse's posts, topics and topic lists, from its API, its webhooks or its `posts` table."""

import re
from functools import partial
from typing import Any

from grox.readers.platforms.common import (
    NOTICE,
    Export,
    Readers,
    Table,
    author_of,
    deleted,
    is_none,
    is_true,
    link_of,
    markdown_images,
    scoped,
    thread_of,
)
from grox.readers.platforms.html_text import Rendered, render
from grox.readers.results import Fields, Skipped
from grox.readers.values import is_blank, number_of

MARKERS = frozenset({"post_number", "latest_posts", "post_stream", "topic_list", "post", "topic"})

# How many posts' numbers are remembered, at about 250 bytes each.
_MOST_REMEMBERED = 200_000
_SMALL_ACTION = 3
_CARD = re.compile(r'<aside class="onebox([^<>]*+)>(.*?)(?:</aside>|\Z)', re.DOTALL)
_CARD_SOURCE = re.compile(r'(?:data-onebox-src|href)="([^"]*+)"')
_CARD_TITLE = re.compile(r"<h[34]>(.*?)(?:</h[34]>|\Z)", re.DOTALL)


def unpack(record: Fields, export: Export) -> Readers | None:
    if isinstance(record.get("topic_list"), dict):
        return [partial(_listed_topic, topic, export) for topic in record["topic_list"]["topics"]]
    if len(record) == 1 and isinstance(record.get("topic"), dict) and "archetype" in record["topic"]:
        return [partial(_listed_topic, record["topic"], export)]
    posts = _posts_in(record)
    if posts is None:
        return None
    remember(record, export)
    title = None
    if isinstance(record.get("post_stream"), dict):
        title, listed = record.get("title"), len(record["post_stream"].get("stream") or ())
        if listed > len(posts):
            advice = "add ?print=true to its address"
            export.is_partial(f"the topic has {listed:,} posts and this page of it {len(posts):,}: {advice}")
    first = next((post for post in posts if _is_post(post) and not _places_above(post)), None)
    return [partial(_post, post, export, title if post is first else None) for post in posts]


def _is_post(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    return "post_number" in value and "topic_id" in value and ("raw" in value or "cooked" in value)


def _posts_in(record: Fields) -> list[Any] | None:
    if _is_post(record):
        return [record]
    if _is_post(record.get("post")):
        return [record["post"]]
    stream = record.get("post_stream")
    posts = stream.get("posts") if isinstance(stream, dict) else record.get("latest_posts")
    return posts if isinstance(posts, list) else None


def remember(record: Fields, export: Export) -> None:
    """Note the ids of a record's posts, by which their replies will find them."""
    known = export.numbered_posts
    for post in filter(_is_post, _posts_in(record) or ()):
        if len(known) >= _MOST_REMEMBERED:
            # A dict keeps its order, so this forgets the older half.
            export.numbered_posts = known = dict(list(known.items())[_MOST_REMEMBERED // 2 :])
        known[_whole(post["topic_id"]), _whole(post["post_number"])] = _whole(post.get("id"))


def lacks_parent(record: Fields, export: Export) -> bool:
    """Whether a record holds a reply to a post that has not been seen. Discourse lists the newest first."""
    remember(record, export)
    posts = filter(_is_post, _posts_in(record) or ())
    return any(place not in export.numbered_posts for post in posts for place in _places_above(post))


def _places_above(post: Fields) -> list[tuple[str, str]]:
    """The topic's first post and the post replied to. A post that names none replies to the topic."""
    topic, parent = _whole(post["topic_id"]), _whole(post.get("reply_to_post_number"))
    if _whole(post["post_number"]) == "1":
        return []
    return [(topic, "1"), (topic, parent)] if parent.isdecimal() and parent != "0" else [(topic, "1")]


def _whole(number: Any) -> str:
    """pandas writes 2.0 for 2 in a column that has gaps."""
    return str(number).removesuffix(".0")


def _post(data: Fields, export: Export, topic_title: Any = None) -> Fields | Skipped:
    export.lacks_site("forum")
    post_id = scoped("discourse", data["id"])
    if not is_blank(data.get("deleted_at")) or is_true(data.get("user_deleted")):
        return deleted(post_id)
    if number_of(data.get("post_type")) == _SMALL_ACTION:
        return NOTICE
    raw, cooked = str(data.get("raw") or ""), _cooked(str(data.get("cooked") or ""))
    above = [
        export.numbered_posts.get(place) or "topic-{}-post-{}".format(*place) for place in _places_above(data)
    ]
    user = None if is_none(data.get("user_id")) else scoped("discourse", "user", data["user_id"])
    is_edited = (number_of(data.get("version")) or 1) > 1
    return {
        "id": post_id,
        "author": author_of(user, data.get("username"), data.get("name")),
        "created_at": export.time(data.get("created_at")),
        "edited_at": export.time(data.get("updated_at")) if is_edited else None,
        "title": None if above else topic_title or data.get("topic_title") or None,
        "text": raw or cooked.text,
        # Only the cooked form has the cards, and the addresses of uploads.
        "links": cooked.links,
        "media": cooked.media if data.get("cooked") else markdown_images(raw) + render(raw).media,
        "ancestors": thread_of(*(scoped("discourse", each) for each in above)),
    }


def _cooked(markup: str) -> Rendered:
    cards, further_media = [], []
    for match in _CARD.finditer(markup):
        source, title, body = _CARD_SOURCE.search(match[0]), _CARD_TITLE.search(match[2]), match[2]
        rest = render(_CARD_TITLE.sub("", body, count=1))
        image = next((item["url"] for item in rest.media if item["type"] == "image"), None)
        further_media += [item for item in rest.media if item["url"] != image]
        cards.append(
            link_of(source and render(source[1]).text, title and render(title[1]).text, rest.text, image)
        )
    # The page shows a card in place of the address that the author wrote.
    addresses = iter(cards)
    page = render(_CARD.sub(lambda _: f"<p>{next(addresses)['url'].replace('<', '&lt;')}</p>", markup))
    return page._replace(links=cards + page.links, media=page.media + further_media)


def _listed_topic(topic: Fields, export: Export) -> Fields:
    """A list gives a topic's title and at most the start of its first post, but not that post's id."""
    export.lacks_site("forum")
    creator = topic.get("created_by") or {}
    return {
        "id": scoped("discourse", "topic", topic["id"]),
        "author": author_of(
            creator.get("id") and scoped("discourse", "user", creator["id"]), creator.get("username")
        ),
        "created_at": export.time(topic.get("created_at")),
        "title": topic["title"],
        "text": render(topic.get("excerpt")).text,
    }


def _row(row: Fields, export: Export) -> Fields | Skipped:
    remember(row, export)
    return _post(row, export)


_NEEDS = ("id", "topic_id", "post_number")
_USES = (
    *("raw", "cooked", "user_id", "username", "name", "created_at", "updated_at", "version", "post_type"),
    *("reply_to_post_number", "topic_title", "deleted_at", "user_deleted"),
)
TABLES = (Table((*_NEEDS, "raw"), _USES, _row), Table((*_NEEDS, "cooked"), _USES, _row))
