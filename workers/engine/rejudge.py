"""Judging stored posts again, a step at a time. The store keeps the place, so a run can be taken up later."""

from collections.abc import Iterable, Sequence
from hashlib import sha256

import orjson

from grox.annotation import Annotation, Category
from grox.desk_wire import Change, Judged, RejudgeStep
from grox.labels import BANNED, verdict_of
from grox.post import Post
from grox.visibility import visibility_of
from stores.content.posts import StoredPost
from stores.store import Store
from tasks.policy import Policy
from workers.engine.dispatcher import Dispatcher
from workers.engine.messages import Outcome

_PREFIX = "grox:rejudge:"
_KEPT_SECONDS = 7 * 86400
_POSTS_A_STEP = 256
_FROM_MEDIA = ("image", "image_text", "transcript")
_MEDIA_NOT_READ = frozenset({"unread_media", "skipped_media"})


class Rejudging:
    """Decisions, bans, outside labels and each post's retention stay as they are."""

    def __init__(self, store: Store, dispatcher: Dispatcher, policy: Policy) -> None:
        self._store = store
        self._dispatcher = dispatcher
        self._policy = policy

    async def step(self, *, dry_run: bool, restart: bool = False) -> RejudgeStep:
        """Judge the next posts of the run under way, or start one over all that is stored now.

        A run that was begun with another policy or model starts again. A dry run changes no post.
        """
        connection = self._store.connection
        run = _PREFIX + ("dry" if dry_run else "real")
        todo, judge = f"{run}:todo", await self._fingerprint()
        began_with, total = await connection.one("HMGET", run, "judge", "total")
        if restart or began_with != judge:
            await connection.run([("DEL", run), ("DEL", todo)])
            # The ids are listed at once, since a scan's cursor means nothing after Redis has restarted.
            async for page in self._store.desk.index.walk():
                if ids := [post.id for post in page if post.judged]:
                    await connection.run([("SADD", todo, *ids), ("EXPIRE", todo, _KEPT_SECONDS)])
            total = await connection.one("SCARD", todo)
            await connection.one("HSET", run, "judge", judge, "total", total)
            await connection.run(("EXPIRE", key, _KEPT_SECONDS) for key in (run, todo))

        ids = [key.decode() for key in await connection.one("SRANDMEMBER", todo, _POSTS_A_STEP)]
        changes, failed = await self.posts(await self._store.posts.get(ids), dry_run=dry_run)
        if ids:
            await connection.one("SREM", todo, *ids)
        if not (left := await connection.one("SCARD", todo)):
            await connection.one("DEL", run)
        return RejudgeStep(done=max(int(total) - left, 0), total=int(total), changes=changes, failed=failed)

    async def posts(
        self, stored: Iterable[StoredPost | None], *, dry_run: bool = False
    ) -> tuple[list[Change], list[str]]:
        """Judge these posts again. Returns what changed, and the ids of those that could not be judged."""
        known = [old for old in stored if old and old.post and old.judgement is not None and not old.refused]
        # A copy inside another post can name any author, so it must not borrow one's trust.
        copied = await self._store.standing.of(
            old.post.author_key for old in known if old.post and not old.first_hand
        )
        trusted = {author for author, status in copied.items() if status == "trusted"}
        known = [old for old in known if old.first_hand or not (old.post and old.post.author_key in trusted)]
        ids = [old.id for old in known]
        before = await self._store.connection.label_records(ids)
        posts = [Post.model_construct(**old.post.__dict__) for old in known if old.post]
        outcomes = await self._dispatcher.process(posts, keep=not dry_run, again=True)
        if dry_run:
            after = [
                self._foreseen(old, before[old.id].labels, new)
                for old, new in zip(known, outcomes, strict=True)
            ]
        else:
            records, now = await self._store.connection.label_records(ids), await self._store.posts.get(ids)
            after = [
                _judged(records[key].labels, _categories(new)) for key, new in zip(ids, now, strict=True)
            ]
        changes = [
            Change(id=old.id, before=_judged(before[old.id].labels, _categories(old)), after=new)
            for old, new in zip(known, after, strict=True)
        ]
        return [c for c in changes if c.before != c.after], [o.id for o in outcomes if o.failure]

    def _foreseen(self, old: StoredPost, labels_now: Sequence[str], outcome: Outcome) -> Judged:
        """What storing the outcome would come to, beside all that a new judgement leaves standing."""
        new = Annotation.model_validate_json(outcome.annotation)
        # What was found in other posts stands, and so does what was found in media that cannot be read now.
        lasting = ["quote", *(() if _MEDIA_NOT_READ.isdisjoint(outcome.cautions) else _FROM_MEDIA)]
        if self._policy.coordination.enabled and self._policy.thresholds["spam"] <= 1:
            lasting.append("coordination")
        held = [found for found in (*old.evidence, *old.held) if found.source in lasting]
        found_now = [*new.violations, *(found for found in old.violations if found.source in lasting)]
        categories = [found.category for found in found_now]
        if old.override and old.override.verdict != "medium_risk":
            return _judged(labels_now, categories)
        labels = [*new.labels, *(label for found in held for label in found.labels.split())]
        labels += [label for given in old.sources.values() for label in given]
        labels += [*(old.override.labels if old.override else ()), *([BANNED] if old.banned else [])]
        return _judged(labels, categories)

    async def _fingerprint(self) -> bytes:
        [outcome] = await self._dispatcher.process([Post(id="version", text="")], keep=False)
        models = orjson.loads(outcome.annotation)["model_version"]
        return sha256(f"{models} {self._policy.model_dump_json()}".encode()).hexdigest().encode()


def _categories(stored: StoredPost | None) -> list[Category]:
    return [found.category for found in stored.violations] if stored else []


def _judged(labels: Sequence[str], categories: Iterable[Category]) -> Judged:
    visibility = visibility_of(tuple(labels), None, False, False)
    return Judged(verdict=verdict_of(labels), visibility=visibility, categories=sorted(set(categories)))
