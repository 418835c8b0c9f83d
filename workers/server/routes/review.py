"""The review queue, search, users' reports, and the audit log."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Query

from grox.annotation import Category
from grox.desk_wire import (
    MAX_QUERY_CHARS,
    AuditPage,
    QueueName,
    QueuePage,
    QueueRow,
    Report,
    ReportList,
    ReportReceipt,
    ReportRequest,
    SearchResult,
)
from grox.post import MAX_ID_CHARS
from stores.moderation import search as searching
from workers.server.backend import Backend
from workers.server.refusals import Refusal
from workers.server.review import awaiting_review
from workers.server.routing import BackendDependency, Limit, Offset, PostId, new_router

router = new_router("review")

OptionalId = Annotated[str | None, Query(min_length=1, max_length=MAX_ID_CHARS)]
Words = Annotated[
    str, Query(max_length=MAX_QUERY_CHARS, description='Words, "a phrase", `author:ann`, `category:spam`')
]


@router.get("/v1/queue")
async def get_queue(
    backend: BackendDependency,
    queue: QueueName = "all",
    campaign: OptionalId = None,
    offset: Offset = 0,
    limit: Limit = 50,
) -> QueuePage:
    """What awaits a decision, in order of harm. A campaign is one row; `campaign` lists its posts."""
    cards = await awaiting_review(backend, queue, offset=offset, limit=limit, campaign=campaign, whole=True)
    rows = [QueueRow(annotation=c.annotation, author=c.author, why=c.why, campaign=c.campaign) for c in cards]
    return QueuePage(rows=rows, queues=await backend.store.desk.queues.sizes())


@router.get("/v1/search")
async def search(
    backend: BackendDependency,
    q: Words = "",
    author: OptionalId = None,
    category: Category | None = None,
    limit: Limit = 50,
) -> SearchResult:
    """Posts with all the words, by the author and in the category, among the queues and the newest posts."""
    ids = await find(backend, searching.Query.parse(q, author=author or "", category=category or ""), limit)
    found = [a for a in await backend.store.annotations.get(ids) if a and not a.deleted]
    return SearchResult(annotations=found, recent_posts=backend.settings.search_posts)


async def find(backend: Backend, query: searching.Query, limit: int) -> list[str]:
    """The ids that match, among posts of earlier releases too."""
    await backend.store.desk.index.complete()
    return await searching.search(backend.store, query, limit=limit)


@router.post("/v1/reports")
async def report(body: ReportRequest, backend: BackendDependency) -> ReportReceipt:
    """Queue a post for a user who complains of it, or appeals. Each counts once, and no label changes."""
    await _need_post(backend, body.post)
    made = Report(by=body.by, reason=body.reason.strip(), appeal=body.appeal, at=datetime.now(UTC))
    counted, reports = await backend.store.desk.report(body.post, made)
    return ReportReceipt(post=body.post, counted=counted, reports=reports)


@router.get("/v1/reports/{id:post_id}")
async def get_reports(id: PostId, backend: BackendDependency) -> ReportList:
    """A post's reports and appeals, newest first."""
    await _need_post(backend, id)
    return ReportList(reports=await backend.store.desk.cases.reports(id))


@router.get("/v1/audit")
async def get_audit(
    backend: BackendDependency,
    post: OptionalId = None,
    author: OptionalId = None,
    before: Annotated[int | None, Query(ge=0, lt=2**53, description="An entry's id")] = None,
    limit: Limit = 100,
) -> AuditPage:
    """Every decision, ban, undo and erasure, newest first; or those about one post or one author."""
    if post and author:
        raise Refusal(422, "Give a post or an author, not both.")
    entries = await backend.store.desk.audit.entries(limit=limit, before=before, post=post, author=author)
    return AuditPage(entries=entries)


async def _need_post(backend: Backend, post_id: str) -> None:
    if not await backend.store.posts.contents([post_id]):
        raise Refusal(404, "No post has this id, or it was deleted.", id=post_id)
