"""What the console asks for. These routes change with it, and are no stable interface."""

import time
from typing import Annotated, Any, Literal

from fastapi import Query, Request
from pydantic import BaseModel

from grox.annotation import Annotation, Category
from grox.post import Media, Post, Text
from grox.wire import AdBody
from stores.moderation.activity import BUCKET_SECONDS
from workers.cli.samples import sample_ads, sample_posts
from workers.server.cards import Card, awaiting_review, card, cards
from workers.server.explainer import Explanation
from workers.server.keys import Access
from workers.server.routing import BackendDependency, PostId, new_router

router = new_router("console")

_LATEST_SHOWN = 20
_QUEUE_SHOWN = 50
_FEED_SHOWN = 26


class About(BaseModel):
    access: Access
    keyed: bool
    thresholds: dict[str, float]


class Live(BaseModel):
    """`buckets` are (start time, counts), oldest first. The last is still filling."""

    now: float
    bucket_seconds: int
    buckets: list[tuple[int, dict[str, int]]]
    workers: list[dict[str, Any]]
    pending: int
    queues: dict[str, int]
    latest: list[Card]


class Queue(BaseModel):
    queues: dict[str, int]
    cards: list[Card]


class Detail(BaseModel):
    card: Card
    media: list[Media]
    thread: list[Card]
    enclosed: list[Card]


class Draft(BaseModel):
    text: Text


class Preview(BaseModel):
    cards: list[Card]
    ads: list[AdBody]


class Trial(BaseModel):
    annotation: Annotation
    explanation: Explanation | None


@router.get("/console/about")
async def about(request: Request, backend: BackendDependency) -> About:
    """What the caller may do, and the thresholds in force."""
    return About(
        access=request.scope["access"], keyed=bool(backend.keys), thresholds=backend.policy.thresholds
    )


@router.get("/console/live")
async def live(backend: BackendDependency, seconds: Annotated[int, Query(ge=30, le=3600)] = 300) -> Live:
    """Counts over time for everything on this Redis, the workers' lag, and the latest posts."""
    activity, now = backend.store.activity, time.time()
    return Live(
        now=now,
        bucket_seconds=BUCKET_SECONDS,
        buckets=await activity.counts(seconds=seconds, now=now),
        workers=await activity.workers(now),
        pending=backend.dispatcher.pending,
        queues=await activity.queue_sizes(),
        latest=await _latest(backend, _LATEST_SHOWN),
    )


@router.get("/console/review")
async def review(
    backend: BackendDependency, queue: Category | Literal["all", "doubtful", "decided"] = "all"
) -> Queue:
    """The newest posts of a review queue, and the size of every queue."""
    store = backend.store
    if queue == "decided":
        found = await cards(store, await store.overrides.ids(offset=0, limit=4 * _QUEUE_SHOWN))
        shown = [c for c in found if c.annotation.override][:_QUEUE_SHOWN]
    else:
        shown = await awaiting_review(store, queue, limit=_QUEUE_SHOWN)
    return Queue(queues=await store.activity.queue_sizes(), cards=shown)


@router.get("/console/posts/{id:post_id}")
async def detail(id: PostId, backend: BackendDependency) -> Detail:
    """A post with its media, the thread above it, and the posts that it quotes or reposts."""
    store = backend.store
    annotation = await backend.annotation(id)
    post = (await store.posts.contents([id])).get(id)
    above = [ancestor.id for ancestor in await store.threads.ancestors(post)] if post else []
    links = [link for link in (post.reposts, post.quotes) if link] if post else []
    return Detail(
        card=card(annotation, post),
        media=list(post.media) if post else [],
        thread=await cards(store, above, whole=True),
        enclosed=await cards(store, links, whole=True),
    )


@router.get("/console/explanations/{id:post_id}")
async def explanation(id: PostId, backend: BackendDependency) -> Explanation | None:
    """The words that drove a post's highest score; null if none did."""
    return await backend.explainer.explain(await backend.annotation(id))


@router.post("/console/try")
async def try_text(body: Draft, backend: BackendDependency) -> Trial:
    """Judge a text and explain the result. Stores nothing."""
    [outcome] = await backend.judge([Post(id="draft", text=body.text)])
    annotation = Annotation.model_validate_json(outcome.annotation)
    return Trial(annotation=annotation, explanation=await backend.explainer.explain(annotation))


@router.get("/console/feed")
async def preview(backend: BackendDependency) -> Preview:
    """The latest top-level posts and the sample ads, for the feed preview to blend."""
    latest = [c for c in await _latest(backend, 3 * _FEED_SHOWN) if not c.is_reply]
    ads = [AdBody.model_validate(ad, from_attributes=True) for ad in sample_ads()]
    return Preview(cards=latest[:_FEED_SHOWN], ads=ads)


@router.post("/console/samples")
async def send_samples(backend: BackendDependency) -> dict[str, int]:
    """Judge and store the sample posts."""
    return {"posts": len(await backend.keep(sample_posts()))}


async def _latest(backend: BackendDependency, limit: int) -> list[Card]:
    found = await cards(backend.store, await backend.store.activity.latest(limit))
    return [c for c in found if not c.annotation.deleted]
