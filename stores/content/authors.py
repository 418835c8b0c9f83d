"""What is known of each author: a profile, and how their recent posts scored. No text is kept here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import orjson

from grox.post import Author, PostRef
from stores.connection import Command, Connection

RECENT_POSTS = 20
_PREFIX = "grox:author:"


@dataclass(frozen=True, slots=True)
class RecentPost:
    id: str
    at: float
    spam: float


@dataclass(frozen=True, slots=True)
class AuthorHistory:
    """`recent` is newest first."""

    profile: Author | None
    recent: list[RecentPost]


class Authors:
    def __init__(self, connection: Connection, retention: int) -> None:
        self._connection = connection
        self._retention = retention

    async def record(self, posts: Iterable[tuple[PostRef, float]], now: float) -> None:
        """Remember each (post, spam score) under its author. Recording a post again changes nothing else."""
        by_author: dict[str, list[tuple[float, str, float, Author]]] = {}
        for post, spam in posts:
            if (author := post.author) and (key := author.key):
                by_author.setdefault(key, []).append((post.version or now, post.id, spam, author))
        items: list[tuple[str, Command]] = []
        for key, seen in by_author.items():
            seen.sort(key=lambda row: row[0])
            profiles = [(at, a) for at, _, _, a in seen if a.followers is not None]
            at, profile = (profiles[-1][0], orjson.dumps(profiles[-1][1].__dict__)) if profiles else (0, b"")
            fields = [
                part for t, i, spam, _ in seen[-RECENT_POSTS:] for part in (f"post:{i}", f"{t:.3f} {spam}")
            ]
            items.append((_PREFIX + key, (at, profile, orjson.dumps(fields))))
        await self._connection.each("write_author", (self._retention, RECENT_POSTS), items)

    async def get(self, keys: Sequence[str]) -> dict[str, AuthorHistory]:
        replies = await self._connection.run(("HGETALL", _PREFIX + key) for key in keys)
        return {key: _history(fields) for key, fields in zip(keys, replies, strict=True)}


def _history(fields: dict[bytes, bytes]) -> AuthorHistory:
    recent = [
        RecentPost(name[5:].decode(), *map(float, value.split()))
        for name, value in fields.items()
        if name.startswith(b"post:")
    ]
    recent.sort(key=lambda post: post.at, reverse=True)
    profile = fields.get(b"profile")
    return AuthorHistory(Author.model_validate_json(profile) if profile else None, recent[:RECENT_POSTS])
