"""The end of a batch in the engine: store what the plans found, and make each record's outcome."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from functools import partial

from grox.post import PostRef
from grox.resolution import gather, resolve
from stores.content.entries import CAUTION
from stores.feed.store import FeedStore
from stores.moderation.desk import Stored
from stores.store import Store
from tasks.context import TaskContext
from tasks.policy import Policy
from workers.engine.messages import Outcome
from workers.engine.outcomes import alone, judgement_of, outcome_of, stored_outcome
from workers.engine.writing import Row, Writer


class Results:
    """`feed` is None where the feed is turned off."""

    def __init__(self, store: Store, feed: FeedStore | None, policy: Policy, *, model_version: str) -> None:
        self._store = store
        self._feed = feed
        self._judgement = partial(
            judgement_of, model_version=model_version, banger_from=policy.thresholds["banger"]
        )
        self._writer = Writer(store, policy, self._judgement)

    def unkept(self, contexts: Sequence[TaskContext]) -> list[Outcome]:
        """Outcomes for posts that are judged by themselves and not stored."""
        return [outcome_of(c, self._judgement(c), alone(c.labels)) for c in contexts if not c.enclosed]

    async def keep(
        self, rows: Sequence[Row], now: float, *, media_read: bool = False, again: bool = False
    ) -> list[Outcome]:
        """One outcome for each row that is not enclosed in another. Returning means that all are stored."""
        ancestors = await self._writer.write(rows, media_read=media_read)
        records = [row for row in rows if not row.outer]
        outcomes = await self._outcomes(records)
        judged = [row.context for row in rows if row.context and row.stands]
        deleted = [row for row in rows if row.context is None]
        writes = [*map(_for_desk, rows), *(Stored(post.id, post.author_key, None, ()) for post in ancestors)]
        steps = [self._store.desk.after_store(writes, now, again=again), self._rank(judged)]
        if not again:
            steps += [self._remember_authors(judged, now), self._count(records, outcomes, now)]
            if self._feed:
                # A forged copy must not reach the followers of the author whom it names.
                first_hand = [c.post for c in judged if not c.enclosed]
                steps.append(self._feed.posts_stored(first_hand, [row.id for row in deleted], now))
        await asyncio.gather(*steps)
        # Last, since a batch may hold both a post and its deletion.
        await self._forget(deleted, [row.id for row in rows if row.written.reopened])
        return outcomes

    async def _outcomes(self, rows: Sequence[Row]) -> list[Outcome]:
        """Mostly a verdict follows from the labels just given. The store is asked only for the rest."""
        overruled = [row.id for row in rows if _is_overruled(row)]
        stored = dict(zip(overruled, await self._store.annotations.get(overruled), strict=True))
        linked = [row.id for row in rows if row.entry and (row.entry.post.quotes or row.entry.post.reposts)]
        records = await gather(linked, self._store.connection.label_records)
        outcomes = []
        for row in rows:
            context, entry, written = row.context, row.entry, row.written
            outcome = None
            if context and entry and row.stands:
                if entry.post.quotes or entry.post.reposts:
                    resolved = resolve(row.id, records)
                else:
                    resolved = alone(written.record.labels if written.record else context.labels)
                outcome = outcome_of(context, entry.judgement, resolved, written.revision)
            if outcome is None or (overruled and _is_overruled(row)):
                outcome = stored_outcome(row.id, stored[row.id], outcome)
            outcomes.append(outcome)
        return outcomes

    async def _rank(self, judged: Sequence[TaskContext]) -> None:
        ranked = [
            (c.root.id, c.post.id, c.reply_score) for c in judged if c.root and c.reply_score is not None
        ]
        await self._store.threads.rank(ranked)

    async def _remember_authors(self, judged: Sequence[TaskContext], now: float) -> None:
        # A copy inside another post can name any author, so it is no part of anyone's history.
        own = [c for c in judged if c.post.author and c.readings and not c.enclosed]
        scored: list[tuple[PostRef, float]] = [(c.post, c.readings["text"].scores["spam"]) for c in own]
        histories = {c.post.id: c.spam_history for c in own if c.spam_history}
        await self._store.authors.record(
            scored, now, dated=all(c.from_file for c in own), judged_with=histories
        )

    async def _count(self, rows: Sequence[Row], outcomes: Sequence[Outcome], now: float) -> None:
        """A post is counted once: not when it is delivered again, and not before its media is read."""
        new = [
            outcome
            for row, outcome in zip(rows, outcomes, strict=True)
            if row.written.outcome == "added" and row.context and not row.context.media_waits
        ]
        counts = Counter({"posts": len(new)})
        for (verdict, tier, categories), count in Counter(
            (o.verdict, o.tier, o.categories) for o in new
        ).items():
            for name in (f"verdict:{verdict}", f"tier:{tier}", *(f"category:{c}" for c in categories)):
                counts[name] += count
        await self._store.activity.record(counts=counts, latest=[o.id for o in new], now=now)

    async def _forget(self, deleted: Sequence[Row], reopened: Sequence[str]) -> None:
        if not (deleted or reopened):
            return
        await asyncio.gather(
            self._store.overrides.prune([*(row.id for row in deleted), *reopened]),
            self._store.authors.forget_posts((r.written.author, r.id) for r in deleted if r.written.author),
            self._store.threads.forget((r.written.root, r.id) for r in deleted if r.written.root),
        )


def _is_overruled(row: Row) -> bool:
    """True where the annotation is not simply the judgement just made."""
    return row.written.amended or row.written.outcome not in ("added", "replaced")


def _for_desk(row: Row) -> Stored:
    context, written = row.context, row.written
    after = written.record.labels if written.record else context.labels if context else ()
    if context is None or (context.enclosed and not row.stands):
        return Stored(row.id, written.author, written.before, after)
    shown = row.entry and row.entry.shown and any(found.category != CAUTION for found in row.entry.shown)
    found = context.violations or context.doubtful or written.reopened or shown
    review = row.stands and bool(found)
    return Stored(row.id, context.post.author_key, written.before, after, review, context.campaign)
