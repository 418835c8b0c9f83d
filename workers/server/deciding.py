"""Making and undoing moderators' decisions, with all that follows: the audit log, the queues and webhooks."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from grox.annotation import Override
from grox.desk_wire import Action, Undecided
from grox.wire import Decision
from stores.content.posts import StoredPost
from stores.moderation.audit import Act
from stores.moderation.journal import Intent, Journal
from stores.moderation.overrides import Decided
from stores.moderation.post_texts import unquoted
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
    store, ids = backend.store, [post.id for post in posts]
    await store.desk.watch(ids)
    planned = {
        stored.id: _plan(backend, stored, decision, by) for stored in await store.posts.get(ids) if stored
    }
    await Journal(store).begin([intent for _, intent in planned.values()])
    refusals: list[Undecided] = []
    outcomes: list[tuple[Intent, Decided]] = []
    try:
        for shown in posts:
            if shown.id not in planned:
                refusals.append(Undecided(id=shown.id, code=404, message="No post has this id."))
                continue
            override, intent = planned[shown.id]
            decided = await store.overrides.set(
                shown.id, override, if_text=shown.text, if_revision=shown.revision
            )
            outcomes.append((intent, decided))
            if not decided:
                refusals.append(await _conflict(backend, shown.id, decided.outcome))
    finally:
        # What was decided before a failure is decided, and must be logged and announced.
        await _follow_up(backend, outcomes)
    return refusals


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
    act = _act("undo", logged_as, reason or "Decision undone", stored)
    intent = Intent(act=act, at=stored.override.at if stored.override else None)
    await Journal(backend.store).begin([intent])
    decided = await backend.store.overrides.undo(stored.id, by=by, if_revision=revision)
    await _follow_up(backend, [(intent, decided)])
    return None if decided else await _conflict(backend, stored.id, decided.outcome)


def _plan(backend: Backend, stored: StoredPost, decision: Decision, by: str) -> tuple[Override, Intent]:
    verdict, category, remove = decision.verdict, decision.category, decision.remove
    override = Override(
        verdict=verdict,
        category=category,
        labels=labels_for(verdict, category, stored.violations, backend.policy, remove),
        by=by,
        reason=decision.reason.strip(),
        at=datetime.now(UTC),
        remove=remove,
    )
    act = _act(_action(override), by, override.reason, stored)._replace(verdict=verdict, category=category)
    return override, Intent(act=act, at=override.at)


def _act(action: Action, by: str, reason: str, stored: StoredPost) -> Act:
    # Worked out now, since the post's words are gone by the time that this is needed.
    bare = unquoted(reason, stored)
    author = stored.post.author_key if stored.post else None
    return Act(action, by, reason, stored.id, author, unquoted=None if bare == reason else bare)


async def _follow_up(backend: Backend, outcomes: Sequence[tuple[Intent, Decided]]) -> None:
    # A refused post is followed up too: this may be the retry of a request that died half way.
    before = {intent.act.post: decided.before for intent, decided in outcomes if intent.act.post}
    backend.hydrator.forget(list(before))
    # The journal is cleared last, so that it covers the webhooks as well as the log.
    await backend.store.desk.relabelled(before)
    await Journal(backend.store).finish(
        [intent for intent, decided in outcomes if decided.outcome == "done"],
        [intent for intent, decided in outcomes if decided.outcome != "done"],
    )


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
