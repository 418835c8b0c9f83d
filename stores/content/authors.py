"""What is known of each author: a profile, and how their recent posts scored. No text is kept here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter

import orjson

from grox.post import Author, PostRef
from stores.connection import Connection

RECENT_POSTS = 20
_PREFIX = "grox:author:"


@dataclass(frozen=True, slots=True)
class RecentPost:
    """`judged_with` is the history that it was judged with as a reply, if any: (spam posts, all posts)."""

    id: str
    at: float
    spam: float
    judged_with: tuple[int, int] | None = None


@dataclass(frozen=True, slots=True)
class AuthorHistory:
    """`recent` is newest first."""

    profile: Author | None
    recent: list[RecentPost]


class Authors:
    def __init__(self, connection: Connection, retention: int) -> None:
        self._connection = connection
        self._retention = retention

    async def record(
        self,
        posts: Iterable[tuple[PostRef, float]],
        now: float,
        *,
        dated: bool = True,
        judged_with: Mapping[str, tuple[int, int]] | None = None,
    ) -> None:
        """Remember each (post, spam score) under its author. Recording a post again changes nothing else.

        Posts are ordered by their own dates if `dated`, as a file's are, and otherwise by `now`.
        `judged_with` gives that field of `RecentPost`, by post id.
        """
        by_author: dict[str, list[tuple[float, str, float, Author]]] = {}
        for post, spam in posts:
            if (author := post.author) and (key := author.key):
                by_author.setdefault(key, []).append(((dated and post.version) or now, post.id, spam, author))
        items = [(_PREFIX + key, (_spelled(seen, judged_with),)) for key, seen in by_author.items()]
        await self._connection.each("write_author", (self._retention, RECENT_POSTS), items)

    async def forget(self, key: str) -> None:
        """Erase an author's profile and history."""
        await self._connection.one("DEL", _PREFIX + key)

    async def forget_posts(self, posts: Iterable[tuple[str, str]]) -> None:
        """Take each (author key, post id) out of that author's history."""
        await self._connection.run(
            ("HDEL", _PREFIX + key, f"post:{post_id}", f"with:{post_id}") for key, post_id in posts
        )

    async def get(self, keys: Sequence[str]) -> dict[str, AuthorHistory]:
        replies = await self._connection.run(("HGETALL", _PREFIX + key) for key in keys)
        return {key: _history(fields) for key, fields in zip(keys, replies, strict=True)}


def _spelled(
    seen: list[tuple[float, str, float, Author]], judged_with: Mapping[str, tuple[int, int]] | None
) -> bytes:
    """The hash's fields and values as a JSON list, with `at` and the profile first."""
    if len(seen) > 1:
        seen.sort(key=itemgetter(0))
    fields = ["at", "0"]
    for at, _, _, author in reversed(seen):
        if author.followers is not None:
            profile = orjson.dumps({"id": author.id, "handle": author.handle, "followers": author.followers})
            fields = ["at", str(at), "profile", profile.decode()]
            break
    for at, post_id, spam, _ in seen[-RECENT_POSTS:]:
        fields += (f"post:{post_id}", f"{at:.3f} {spam}")
        if judged_with and (counts := judged_with.get(post_id)):
            fields += (f"with:{post_id}", f"{spam} {counts[0]} {counts[1]}")
    return orjson.dumps(fields)


def _history(fields: dict[bytes, bytes]) -> AuthorHistory:
    recent = [
        _recent_post(name[5:], value, fields.get(b"with:" + name[5:]))
        for name, value in fields.items()
        if name.startswith(b"post:")
    ]
    recent.sort(key=lambda post: post.at, reverse=True)
    profile = fields.get(b"profile")
    return AuthorHistory(Author.model_validate_json(profile) if profile else None, recent[:RECENT_POSTS])


def _recent_post(post_id: bytes, value: bytes, judged_with: bytes | None) -> RecentPost:
    at, spam = value.split()
    # The score tells whether the counts belong to this version of the post, or to one before an edit.
    if judged_with and (counts := judged_with.split())[0] == spam:
        return RecentPost(post_id.decode(), float(at), float(spam), (int(counts[1]), int(counts[2])))
    return RecentPost(post_id.decode(), float(at), float(spam))
