"""Annotations, put together from what is stored and the hydrator's verdict."""

from collections.abc import Iterator, Sequence
from typing import Any

from grox.annotation import Annotation
from grox.labels import DELETED, REVIEWED, verdict_of
from grox.resolution import Resolved, gather, resolve
from stores.connection import Connection
from stores.content.entries import CAUTION
from stores.content.posts import Posts, StoredPost


class Annotations:
    def __init__(self, connection: Connection, posts: Posts) -> None:
        self._connection = connection
        self._posts = posts

    async def get(self, ids: Sequence[str]) -> list[Annotation | None]:
        """Each post's annotation as of now; None for a post that the store has never heard of."""
        stored = await self._posts.get(ids)
        records = await gather(ids, self._connection.label_records)
        return [_annotation(post, resolve(post.id, records)) if post else None for post in stored]


def _annotation(stored: StoredPost, resolved: Resolved) -> Annotation:
    fields: dict[str, Any] = dict(stored.judgement or {})
    notes = [*fields.get("notes", ()), *_state_notes(stored)]
    if stored.override:
        fields |= {"decided_by": "override", "override": stored.override}
    if post := stored.post:
        fields |= {"text": post.text, "title": post.title}
        notes += link_notes(post.reposts, resolved)
    if stored.held:
        fields["violations"] = stored.violations
    fields |= {"verdict": resolved.verdict, "labels": resolved.labels, "notes": notes}
    return Annotation(id=stored.id, deleted=stored.deleted, revision=stored.revision, **fields)


def _state_notes(stored: StoredPost) -> Iterator[str]:
    if stored.deleted:
        yield "The post was deleted."
    elif stored.refused:
        yield f"Not judged: its latest version was refused. {stored.refused}"
    elif stored.judgement is None:
        yield "The post has not been judged."
    noted = (stored.judgement or {}).get("notes", ())
    yield from {f.reason for f in stored.held if f.category == CAUTION and f.reason not in noted}
    if stored.disputed:
        yield "It is known only from copies inside other posts, and one of them breaks a rule."
    if stored.banned:
        yield "Its author is banned."
    if not stored.override or stored.override.verdict == "medium_risk":
        yield from (f"Labelled {', '.join(given)} by {source}." for source, given in stored.sources.items())


def link_notes(repost_of: str | None, resolved: Resolved) -> list[str]:
    """Why a quote or repost is not `safe`, where the cause lies in the other post."""
    notes = []
    if repost_of and resolved.verdict != "safe":
        notes.append(f"Reposts a post that {_state(resolved.labels)}.")
    if resolved.quoted_labels is not None and verdict_of(resolved.quoted_labels) != "safe":
        notes.append(f"Quotes a post that {_state(resolved.quoted_labels)}.")
    elif resolved.verdict != verdict_of(resolved.labels) and not notes:
        notes.append(f"Quotes a post whose own quote is {resolved.verdict}.")
    return notes


def _state(labels: tuple[str, ...]) -> str:
    if DELETED in labels:
        return "was deleted"
    return f"is {verdict_of(labels)}" if REVIEWED in labels else "has not been judged"
