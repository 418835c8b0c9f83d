"""X API v2 responses, stream lines and twarc's pages and flattened tweets."""

import html
import re
from functools import partial
from typing import Any

from grox.readers.platforms.common import (
    Export,
    Readers,
    as_ancestor,
    deletion,
    named_post,
    paragraphs,
    skipped,
    unread_part,
)
from grox.readers.platforms.twitter import language, links_in, video_url
from grox.readers.results import Fields

# X is renaming "tweet" to "post" in its fields. Both names are read.
_TWEET_KEYS = frozenset(
    {"edit_history_tweet_ids", "referenced_tweets", "note_tweet", "public_metrics"}
    | {"edit_history_post_ids", "referenced_posts", "note_post"}
)
MARKERS = _TWEET_KEYS | {"data", "errors", "meta", "attachments"}
# A repost of a quote is as deep as X goes. The bound also ends a cycle.
_DEPTH = 2
_RETWEET_PREFIX = re.compile(r"^RT @\w+: ")


def unpack(record: Fields, export: Export) -> Readers | None:
    if "text" in record:
        return [partial(_Page({}).tweet, record)] if _is_tweet(record) else None
    data = record.get("data")
    if data is None:
        if record.keys() <= {"errors", "meta", "__twarc"}:
            if "errors" in record:
                return skipped("notice")
            return [] if isinstance(meta := record["meta"], dict) and "result_count" in meta else None
        return None
    if isinstance(data, dict) and isinstance(data.get("delete"), dict):
        return deletion((data["delete"].get("post") or data["delete"]["tweet"])["id"])
    tweets = data if isinstance(data, list) else [data]
    if "includes" in record or any(isinstance(tweet, dict) and _is_tweet(tweet) for tweet in tweets):
        page = _Page(record.get("includes") or {}, tweets)
        return [partial(page.tweet, tweet) for tweet in tweets]
    # With default fields a tweet is an id and a text. A list of those reads as any list of rows does.
    return [partial(_Page({}).tweet, data)] if isinstance(data, dict) and "text" in data else None


def _is_tweet(record: Fields) -> bool:
    attached = record.get("attachments")
    return not _TWEET_KEYS.isdisjoint(record) or (isinstance(attached, dict) and "media_keys" in attached)


def _by(key: str, items: Any) -> dict[Any, Fields]:
    return {
        item[key]: item for item in items or () if isinstance(item, dict) and isinstance(item.get(key), str)
    }


class _Page:
    def __init__(self, includes: Fields, tweets: list[Any] | None = None) -> None:
        self._users = _by("id", includes.get("users"))
        self._tweets = (
            _by("id", includes.get("tweets")) | _by("id", includes.get("posts")) | _by("id", tweets)
        )
        self._media = _by("media_key", includes.get("media"))
        self._polls = _by("id", includes.get("polls"))
        # Every post of a page may enclose the same one, which is read only once.
        self._enclosed: dict[tuple[str, int], Fields] = {}

    def tweet(self, tweet: Fields, depth: int = 0) -> Fields:
        post: Fields = {
            "id": tweet["id"],
            "created_at": tweet.get("created_at"),
            "author": self._author(tweet.get("author_id"), tweet.get("author")),
        }
        references = tweet.get("referenced_posts") or tweet.get("referenced_tweets") or ()
        links = {link["type"]: link for link in references}
        if link := links.get("retweeted") or links.get("reposted"):
            # The words are the original's, and must go when it is deleted, so a retweet keeps none of its
            # own.
            original = self._linked(link, depth)
            if not original:
                original = {"id": link["id"], **self._content(tweet)}
                original["text"] = _RETWEET_PREFIX.sub("", original["text"])
                if original["text"].endswith("…"):
                    # The rest was cut off. Like a file that cannot be fetched, it keeps the post from being
                    # safe.
                    original["media"].append({"type": "image", "url": "cut-short:"})
            return post | {"repost_of": link["id"], "reposted": original}
        post |= self._content(tweet)
        if link := links.get("quoted"):
            post |= {"quoted_id": link["id"], "quoted": self._linked(link, depth)}
        if link := links.get("replied_to"):
            post["ancestors"] = self._thread(tweet, link, depth)
        return post

    def _content(self, tweet: Fields) -> Fields:
        attached = tweet.get("attachments") or {}
        polls = [self._polls.get(key) for key in attached.get("poll_ids") or ()] + [attached.get("poll")]
        options = [option["label"] for poll in polls if poll for option in poll.get("options") or ()]
        known = _by("media_key", attached.get("media")) or self._media
        whole = tweet.get("note_post") or tweet.get("note_tweet") or tweet
        article = tweet.get("article") or {}
        media = [_media(key, known.get(key, {})) for key in attached.get("media_keys") or ()]
        if (attached.get("poll_ids") and not options) or (article and not article.get("plain_text")):
            media.append(unread_part())
        return {
            "title": article.get("title") or None,
            "text": paragraphs([html.unescape(whole["text"]), article.get("plain_text"), *options]),
            "lang": language(tweet.get("lang")),
            "links": links_in(whole.get("entities") or tweet.get("entities") or {}),
            "sensitive": bool(tweet.get("possibly_sensitive")),
            "media": media,
        }

    def _thread(self, tweet: Fields, link: Fields, depth: int) -> list[Fields]:
        parent = self._linked(link, _DEPTH - 1) if depth == 0 else None
        author = self._author(tweet.get("in_reply_to_user_id"), tweet.get("in_reply_to_user"))
        thread = [as_ancestor(parent) if parent else {"id": link["id"], "author": author}]
        if (root_id := tweet.get("conversation_id")) not in (None, link["id"], tweet["id"]):
            root = self._linked({"id": root_id}, _DEPTH - 1) if depth == 0 else None
            thread.insert(0, as_ancestor(root) if root else named_post(root_id))
        return thread

    def _linked(self, link: Fields, depth: int) -> Fields | None:
        # twarc's flattened form has the tweet in the link itself.
        tweet = link if "text" in link else self._tweets.get(link["id"])
        if not tweet or depth >= _DEPTH:
            return None
        if tweet is link:
            return self.tweet(tweet, depth + 1)
        if (link["id"], depth) not in self._enclosed:
            self._enclosed[link["id"], depth] = self.tweet(tweet, depth + 1)
        return self._enclosed[link["id"], depth]

    def _author(self, user_id: Any, inline: Fields | None) -> Fields | None:
        user = inline or self._users.get(user_id, {})
        if not (user_id or user):
            return None
        return {
            "id": user_id or user.get("id"),
            "handle": user.get("username"),
            "name": user.get("name") or None,
            "bio": user.get("description") or None,
            "followers": (user.get("public_metrics") or {}).get("followers_count"),
        }


def _media(key: str, item: Fields) -> Fields:
    """Media that came without an address gets one that cannot be fetched, so it counts as unjudged."""
    is_photo = item["type"] == "photo" if "type" in item else key.startswith("3_")
    url = video_url(item["variants"]) if item.get("variants") else item.get("url")
    return {
        "type": "image" if is_photo else "video",
        "url": url or f"x-media:{key}",
        "alt": item.get("alt_text"),
    }
