"""What the platforms' readers share."""

from collections.abc import Callable, Iterable
from typing import Any

from grox.readers.results import Fields, Skipped

# Each post of a page is read by a call of its own, so that a bad one loses no other.
Readers = list[Callable[[], Fields | Skipped]]

# Of a longer thread a post carries the root and this many of its nearest ancestors.
NEAREST_ANCESTORS = 10


def skipped(kind: str) -> Readers:
    return [lambda: Skipped(kind)]


def deletion(post_id: Any) -> Readers:
    return [lambda: {"id": post_id, "deleted": True}]


def paragraphs(parts: Iterable[str | None]) -> str:
    return "\n\n".join(part for part in parts if part)


def named_post(post_id: Any, author_id: Any = None, handle: Any = None) -> Fields:
    """A post that is only pointed at."""
    return {"id": post_id, "author": {"id": author_id, "handle": handle} if author_id or handle else None}


def as_ancestor(post: Fields) -> Fields:
    return {**post, "ancestors": (), "quoted": None}
