"""What the console asks for. These routes change with it, and are no stable interface."""

import time
from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import BaseModel

from grox.annotation import Annotation
from grox.desk_wire import AuditEntry, AuthorPage, PreviewRequest, QueueName, Report, Role, Status
from grox.post import MAX_ID_CHARS, Link, Media, Post, Text
from grox.wire import AdBody
from stores.moderation import search as searching
from stores.moderation.activity import BUCKET_SECONDS
from workers.cli.samples import sample_ads, sample_events, sample_posts
from workers.server.cards import Card, cards
from workers.server.explainer import Explanation
from workers.server.keys import Access
from workers.server.refusals import Refusal
from workers.server.review import awaiting_review, why
from workers.server.routes.admin import preview_thresholds
from workers.server.routes.authors import get_author
from workers.server.routes.review import OptionalId, Words, find
from workers.server.routing import BackendDependency, Limit, PostId, new_router
from workers.server.signature import CallerDependency

router = new_router("console")

_LATEST_SHOWN = 20
_QUEUE_SHOWN = 50
_HISTORY_SHOWN = 20
_FEED_SHOWN = 26


class About(BaseModel):
    access: Access
    role: Role
    name: str | None
    keyed: bool
    search_posts: int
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
    """`overflow` counts the rows that left the queue because it was full."""

    overflow: int
    queues: dict[str, int]
    cards: list[Card]


class Detail(BaseModel):
    card: Card
    media: list[Media]
    thread: list[Card]
    enclosed: list[Card]
    links: list[Link]
    reports: list[Report]
    history: list[AuditEntry]
    author_status: Status
    author_posts: int


class AuthorView(BaseModel):
    page: AuthorPage
    cards: list[Card]


class Moved(BaseModel):
    """A threshold preview, whose cards say `why` each post would change."""

    examined: int
    stricter: int
    milder: int
    cards: list[Card]
    policy: str


class Draft(BaseModel):
    text: Text


class Preview(BaseModel):
    cards: list[Card]
    ads: list[AdBody]


class Trial(BaseModel):
    annotation: Annotation
    explanation: Explanation | None


@router.get("/console/about")
async def about(caller: CallerDependency, backend: BackendDependency) -> About:
    """Who the caller is, what they may do, and the thresholds in force."""
    return About(
        access=caller.access,
        role=caller.role,
        name=caller.name,
        keyed=bool(backend.keys),
        search_posts=backend.settings.search_posts,
        thresholds=backend.policy.thresholds,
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
        queues=await backend.store.desk.queues.sizes(),
        latest=await _latest(backend, _LATEST_SHOWN),
    )


@router.get("/console/review")
async def review(
    backend: BackendDependency,
    queue: QueueName | Literal["decided"] = "all",
    q: Words = "",
    campaign: OptionalId = None,
    limit: Limit = _QUEUE_SHOWN,
) -> Queue:
    """The first rows of a review queue, or the posts that a search or an id finds; and every queue's size."""
    store = backend.store
    if words := q.strip():
        ids = await find(backend, searching.Query.parse(words), limit)
        named = [words] if len(words) <= MAX_ID_CHARS and words not in ids else []
        shown = [c for c in await cards(store, [*named, *ids]) if not c.annotation.deleted]
    elif queue == "decided":
        shown = await cards(store, await store.overrides.ids(offset=0, limit=limit))
    else:
        shown = await awaiting_review(backend, queue, offset=0, limit=limit, campaign=campaign)
    queues = store.desk.queues
    return Queue(queues=await queues.sizes(), overflow=await queues.overflow(), cards=shown)


@router.get("/console/posts/{id:post_id}")
async def detail(id: PostId, backend: BackendDependency) -> Detail:
    """A post with its media and links, the posts around it, its reports, and what was decided of it."""
    store, desk = backend.store, backend.store.desk
    [stored], [case], shown = (
        await store.posts.get([id]),
        await desk.cases.get([id]),
        await cards(store, [id], whole=True),
    )
    if not (stored and shown):
        raise Refusal(404, "No post has this id.", id=id)
    post, reports = stored.post, await desk.cases.reports(id)
    author = post.author_key if post else None
    shown[0].why = why(backend, stored, case, reports)
    above = [ancestor.id for ancestor in await store.threads.ancestors(post)] if post else []
    inside = [key for key in (post.reposts, post.quotes) if key] if post else []
    return Detail(
        card=shown[0],
        media=list(post.media) if post else [],
        thread=await cards(store, above, whole=True),
        enclosed=await cards(store, inside, whole=True),
        links=[link.model_copy(update={"image": None}) for link in post.links] if post else [],
        reports=reports[:_QUEUE_SHOWN],
        history=await desk.audit.entries(limit=_HISTORY_SHOWN, post=id),
        author_status=(await store.standing.get(author)).status if author else "normal",
        author_posts=await desk.index.count(author) if author else 0,
    )


@router.get("/console/authors/{id:post_id}")
async def author_view(id: PostId, backend: BackendDependency, limit: Limit = _QUEUE_SHOWN) -> AuthorView:
    """An author's page, with its posts as cards."""
    page = await get_author(id, backend, 0, limit)
    shown = await cards(backend.store, [post.id for post in page.posts])
    return AuthorView(page=page.model_copy(update={"posts": []}), cards=shown)


@router.post("/console/thresholds")
async def moved_thresholds(body: PreviewRequest, backend: BackendDependency) -> Moved:
    """A threshold preview, with its posts as cards."""
    found = await preview_thresholds(body, backend)
    changes = {post.annotation.id: post for post in found.posts}
    shown = await cards(backend.store, list(changes))
    for card in shown:
        change, scores = changes[card.annotation.id], card.annotation.scores
        card.why = [
            f"Would {verb} flagged for {name.replace('_', ' ')} ({scores.get(name, 0):.2f})."
            for verb, names in (("be", change.gains), ("no longer be", change.loses))
            for name in names
        ]
    return Moved(**found.model_dump(exclude={"posts"}), cards=shown)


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
    outcomes = await backend.keep(sample_posts())
    if backend.feed:
        await backend.feed.store.record(sample_events())
    return {"posts": len(outcomes)}


async def _latest(backend: BackendDependency, limit: int) -> list[Card]:
    found = await cards(backend.store, await backend.store.activity.latest(limit))
    return [c for c in found if not c.annotation.deleted]
