"""Making and undoing moderators' decisions, with all that follows: the audit log, the queues and webhooks."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from grox.annotation import Override
from grox.desk_wire import Action, Undecided
from grox.wire import Decision
from stores.content.posts import StoredPost
from stores.moderation.audit import Act
from tasks.moderation.decisions import labels_for
from workers.server.backend import Backend

_NOT_JUDGED = "This post was deleted or never judged, so it has no verdict to override."
_EDITED = "The post was edited after it was shown; read it again."
_DONE = {"keep": "kept", "limit": "limited", "remove": "removed"}


class Shown(NamedTuple):
    """A post to decide, and what the moderator saw of it. None sets no condition."""

    id: str
    revision: int | None = None
    text: str | None = None


async def decide(backend: Backend, posts: Sequence[Shown], decision: Decision, by: str) -> list[Undecided]:
    """Apply one decision to each post, and return those that it did not reach."""
    store, reason = backend.store, decision.reason.strip()
    refused, acts = [], []
    before: dict[str, tuple[str, ...]] = {}
    await store.desk.watch([post.id for post in posts])
    try:
        for shown, stored in zip(posts, await store.posts.get([post.id for post in posts]), strict=True):
            if stored is None:
                refused.append(Undecided(id=shown.id, code=404, message="No post has this id."))
                continue
            verdict, category, remove = decision.verdict, decision.category, decision.remove
            labels = labels_for(verdict, category, stored.violations, backend.policy, remove)
            override = Override(
                verdict=verdict,
                category=category,
                labels=labels,
                by=by,
                reason=reason,
                at=datetime.now(UTC),
                remove=remove,
            )
            decided = await store.overrides.set(
                shown.id, override, if_text=shown.text, if_revision=shown.revision
            )
            # A refused post is followed up too: this may be the retry of a request that died half way.
            before[shown.id] = decided.before
            if decided:
                acts.append(Act(_action(override), by, reason, shown.id, _author(stored), verdict, category))
            else:
                refused.append(await _conflict(backend, shown.id, decided.outcome))
    finally:
        # What was decided before a failure is decided, and must be logged and announced.
        await _follow_up(backend, acts, before)
    return refused


async def undo(
    backend: Backend,
    stored: StoredPost,
    *,
    by: str | None,
    logged_as: str,
    reason: str | None,
    revision: int | None,
) -> Undecided | None:
    """Take back the decision of `by`, or with None whatever stands. Returns why not, if it was refused."""
    await backend.store.desk.watch([stored.id])
    decided = await backend.store.overrides.undo(stored.id, by=by, if_revision=revision)
    if not decided:
        return await _conflict(backend, stored.id, decided.outcome)
    act = Act("undo", logged_as, reason or "Decision undone", stored.id, _author(stored))
    await _follow_up(backend, [act] if decided.outcome == "done" else [], {stored.id: decided.before})
    return None


async def _follow_up(backend: Backend, acts: Sequence[Act], before: dict[str, tuple[str, ...]]) -> None:
    backend.hydrator.forget(list(before))
    await backend.store.desk.audit.record(*acts)
    await backend.store.desk.relabelled(before)


async def _conflict(backend: Backend, post_id: str, outcome: str) -> Undecided:
    [now] = await backend.store.posts.get([post_id])
    standing = now and now.override and f"{now.override.by} {_DONE[_action(now.override)]} this post"
    if outcome == "missing":
        message = _NOT_JUDGED
    elif outcome == "edited":
        message = _EDITED
    elif outcome == "not_yours":
        message = f"{standing or 'Someone else decided'}, and only they can undo that. You can decide anew."
    else:
        change = standing or ("Its author was banned" if now and now.banned else "The post has changed")
        message = f"Your view of the post is out of date. {change}; look at it again."
    return Undecided(id=post_id, code=409, message=message)


def _action(override: Override) -> Action:
    return "remove" if override.remove else "limit" if override.verdict == "medium_risk" else "keep"


def _author(stored: StoredPost) -> str | None:
    return stored.post.author_key if stored.post else None
