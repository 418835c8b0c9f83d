"""Posts as the console shows them, and the review queues without what no longer belongs there."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from pydantic import BaseModel

from grox.annotation import SCORES, Annotation
from grox.post import Author, PostRef
from stores.moderation.activity import ALL
from stores.store import Store

_LISTED_CHARS = 400
# Text is covered well before it counts as a violation: covering too much costs a keystroke.
_MAY_OFFEND = 0.35
_MOST_SWEEPS = 20


class Card(BaseModel):
    """`covered` says that the text may offend, and is to be shown only when asked for."""

    annotation: Annotation
    covered: bool
    author: Author | None = None
    created_at: datetime | None = None
    media: list[str] = []
    is_reply: bool = False
    is_quote: bool = False
    is_repost: bool = False


def card(annotation: Annotation, post: PostRef | None) -> Card:
    if post is None:
        return Card(annotation=annotation, covered=False)
    return Card(
        annotation=annotation,
        covered=_may_offend(annotation),
        author=post.author,
        created_at=post.created_at,
        media=[item.type for item in post.media],
        is_reply=bool(post.ancestors),
        is_quote=bool(post.quotes),
        is_repost=bool(post.reposts),
    )


async def cards(store: Store, ids: Sequence[str], *, whole: bool = False) -> list[Card]:
    """The cards of those among `ids` that are known. Unless `whole`, long texts are cut for a list."""
    posts = await store.posts.contents(ids)
    known = [annotation for annotation in await store.annotations.get(ids) if annotation]
    return [card(a if whole else _shortened(a), posts.get(a.id)) for a in known]


async def awaiting_review(store: Store, queue: str, *, limit: int) -> list[Card]:
    """The newest posts in a queue. Those met that were deleted, decided or edited clean leave it."""
    waiting: list[Card] = []
    for _ in range(_MOST_SWEEPS):
        ids = await store.activity.review_queue(queue, offset=0, limit=limit)
        alive = {c.annotation.id: c for c in await cards(store, ids) if not c.annotation.deleted}
        await store.activity.dismiss([key for key in ids if key not in alive])
        for key in [key for key, c in alive.items() if c.annotation.override]:
            await store.activity.settle(key)
            del alive[key]
        await store.activity.dismiss(
            [k for k, c in alive.items() if not _belongs(c.annotation, queue)], [queue]
        )
        waiting = [c for c in alive.values() if _belongs(c.annotation, queue)]
        if len(waiting) == len(ids):
            break
    return waiting


def _belongs(annotation: Annotation, queue: str) -> bool:
    categories = {violation.category for violation in annotation.violations}
    return not categories if queue == "doubtful" else queue == ALL or queue in categories


def _may_offend(annotation: Annotation) -> bool:
    if override := annotation.override:
        return override.verdict != "safe" and override.category != "spam"
    scores: Mapping[str, float] = annotation.scores
    # A post with no scores was never read, so nothing is known of it.
    return (
        not scores
        or any(violation.category != "spam" for violation in annotation.violations)
        or any(scores.get(name, 0) >= _MAY_OFFEND for name in SCORES if name != "spam")
    )


def _shortened(annotation: Annotation) -> Annotation:
    text = annotation.text and annotation.text[:_LISTED_CHARS]
    return annotation.model_copy(update={"text": text, "transcript": None, "image_text": None})
