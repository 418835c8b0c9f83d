"""An author's page; banning, trusting and erasing them."""

from collections import Counter
from datetime import UTC, datetime

from grox.desk_wire import Action, AuthorPage, Erased, Status, StatusRequest
from grox.post import Deletion
from stores.content.posts import StoredPost
from stores.moderation.audit import Act
from stores.moderation.journal import Intent, Journal
from stores.moderation.standing import StatusRecord
from tasks.moderation.find_categories import DOUBT
from workers.engine.erasure import erase_author, index_author
from workers.engine.rejudge import Rejudging
from workers.server.backend import Backend
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, Limit, Offset, PostId, new_router
from workers.server.signature import UNNAMED, CallerDependency, SignedDependency, moderator

router = new_router("authors")

_ACTIONS: dict[Status, Action] = {"banned": "ban", "trusted": "trust", "normal": "restore"}
_DECISIONS_SHOWN = 100


@router.get("/v1/authors/{id:post_id}")
async def get_author(
    id: PostId, backend: BackendDependency, offset: Offset = 0, limit: Limit = 100
) -> AuthorPage:
    """An author's status, posts, findings and decisions. The id is `author.id`, or else the handle."""
    store, index = backend.store, backend.store.desk.index
    await index_author(store, id)
    while True:
        listed = await index.newest_by(id, offset=offset, limit=limit)
        if (ids := await index.owned(id, listed)) == listed:
            break
        await index.remove(id, list(set(listed) - set(ids)))
    posts = [a for a in await store.annotations.get(ids) if a and not a.deleted]
    latest = await store.posts.contents(ids[:1])
    return AuthorPage(
        id=id,
        **(await store.standing.get(id)).model_dump(),
        profile=next((post.author for post in latest.values()), None),
        post_count=await index.count(id),
        posts=posts,
        findings=Counter(category for a in posts for category in {found.category for found in a.violations}),
        decisions=await store.desk.audit.entries(limit=_DECISIONS_SHOWN, author=id),
    )


@router.put("/v1/authors/{id:post_id}")
async def set_author(
    id: PostId, body: StatusRequest, backend: BackendDependency, caller: CallerDependency
) -> AuthorPage:
    """A ban drops an author's stored and future posts. Trust spares them spam findings."""
    store, by, reason = backend.store, moderator(caller, body.by), body.reason.strip()
    record = StatusRecord(status=body.status, by=by, reason=reason, at=datetime.now(UTC))
    at = (await store.standing.get(id)).at if body.status == "normal" else record.at
    journal, intent = Journal(store), Intent(act=Act(_ACTIONS[body.status], by, reason, author=id), at=at)
    await journal.begin([intent])
    before = await store.standing.set(id, record, if_status=body.if_status)
    if body.if_status not in (None, before):
        await journal.finish([], [intent])
        if before == body.status:
            # This may be the retry of a request that died before it reached every post.
            await _apply_status(backend, id, before=body.if_status)
        raise Refusal(409, f"Your view of the author is out of date: their status is now {before}.")
    await journal.finish([intent])
    await _apply_status(backend, id, before=before)
    return await get_author(id, backend)


async def _apply_status(backend: Backend, author: str, *, before: str | None) -> None:
    """Bring the author's stored posts into line with their status."""
    store = backend.store
    await index_author(store, author)
    async for ids in store.desk.index.all_by(author):
        # Another moderator may change the status meanwhile, and the last word must be the one that stands.
        applied = None
        while applied != (status := (await store.standing.get(author)).status):
            applied = status
            await _set_banned(backend, ids, banned=status == "banned")
        # Repeating `normal` finishes an undo of trust in the same way.
        if "trusted" in (before, status) or before == status == "normal":
            await _weigh_spam_again(backend, await store.posts.get(ids), trusted=status == "trusted")


@router.delete("/v1/authors/{id:post_id}")
async def erase(id: PostId, backend: BackendDependency, signed: SignedDependency) -> Erased:
    """Erase a person's posts, profile, reports, events and follows, for good. A ban stays."""

    async def delete(deletions: list[Deletion]) -> None:
        try:
            outcomes = await backend.dispatcher.process(deletions)
        finally:
            backend.hydrator.forget([deletion.id for deletion in deletions])
        if failure := next((outcome.failure for outcome in outcomes if outcome.failure), None):
            raise Refusal(503, f"Not every post may have been deleted; ask again. {failure}")

    by, reason = signed.by or UNNAMED, signed.reason or "Erasure was asked for"
    posts = await erase_author(
        backend.store, backend.settings, id, delete=delete, by=by, reason=reason, thorough=True
    )
    return Erased(id=id, posts=posts)


async def _set_banned(backend: Backend, ids: list[str], *, banned: bool) -> None:
    desk = backend.store.desk
    if banned:
        await desk.watch(ids)
    changed = await backend.store.posts.set_banned(ids, banned)
    backend.hydrator.forget(ids)
    # The retry of a request that died half way changes no label, and must still finish its work.
    watched = [key for key, has_case in zip(ids, await desk.cases.exist(ids), strict=True) if has_case]
    await desk.relabelled({**dict.fromkeys(watched), **changed})


async def _weigh_spam_again(backend: Backend, posts: list[StoredPost | None], *, trusted: bool) -> None:
    """Judge those posts again whose spam findings depend on whether their author is trusted."""
    lowest = DOUBT * backend.policy.thresholds["spam"]

    def is_affected(stored: StoredPost) -> bool:
        is_spam = any(found.category == "spam" for found in stored.violations)
        score: float = (stored.judgement or {}).get("scores", {}).get("spam", 0)
        return (
            is_spam
            if trusted
            else not is_spam and (score >= lowest or bool(stored.post and stored.post.links))
        )

    if affected := [stored for stored in posts if stored and stored.first_hand and is_affected(stored)]:
        await Rejudging(backend.store, backend.dispatcher, backend.policy).posts(affected)
        backend.hydrator.forget([stored.id for stored in affected])
