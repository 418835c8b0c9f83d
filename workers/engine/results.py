"""The end of a batch in the engine: store what the plans found, and make each record's outcome."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import orjson

from grox.annotation import SCORES, Annotation
from grox.labels import verdict_of
from grox.post import Deletion, PostRef
from grox.resolution import Resolved, gather, resolve
from stores.content.annotations import link_notes
from stores.content.posts import Entry, Kind, Written
from stores.moderation.activity import ALL
from stores.store import Store
from tasks.context import Finding, TaskContext
from workers.engine.messages import Outcome

_ANCESTORS_KEPT = 8
_NO_CONTENT = dict.fromkeys(SCORES, 0.0)


class Results:
    def __init__(self, store: Store, *, model_version: str, banger_from: float) -> None:
        self._store = store
        self._model_version = model_version
        self._banger_from = banger_from

    def unkept(self, contexts: Sequence[TaskContext]) -> list[Outcome]:
        """Outcomes for posts that are judged by themselves and not stored."""
        return [_outcome(c, self._judgement(c), _alone(c.labels)) for c in contexts if not c.enclosed]

    async def keep(self, items: Sequence[TaskContext | Deletion], now: float) -> list[Outcome]:
        """One outcome for each item that is not enclosed in another. Returning means that all are stored."""
        entries = [item if isinstance(item, Deletion) else self._entry(item) for item in items]
        written = await self._store.posts.write([*entries, *_ancestors(items)])

        # Mostly a post's verdict follows from the labels just given. The store is asked only for the rest.
        results: list[tuple[TaskContext, bytes, Written] | str] = []
        judged = []
        for item, entry, result in zip(items, entries, written, strict=False):
            if isinstance(item, Deletion):
                results.append(item.id)
                continue
            assert isinstance(entry, Entry)
            if result.outcome not in ("stale", "deleted"):
                judged.append((item, result))
            if not item.enclosed:
                stands = result.outcome in ("added", "replaced")
                results.append((item, entry.judgement, result) if stands else item.post.id)
        overruled = [result for result in results if isinstance(result, str)]
        current = dict(zip(overruled, await self._store.annotations.get(overruled), strict=True))
        linked = {c.post.id for c, _ in judged if c.post.quotes or c.post.reposts}
        records = await gather(linked, self._store.connection.label_records)

        outcomes = []
        for row in results:
            if isinstance(row, str):
                outcomes.append(_stored_outcome(row, current[row]))
                continue
            context, judgement, (_, record) = row
            post = context.post
            if post.quotes or post.reposts:
                resolved = resolve(post.id, records)
            else:
                resolved = _alone(record.labels if record else context.labels)
            outcomes.append(_outcome(context, judgement, resolved))
        await self._index(judged, outcomes, now)
        return outcomes

    def _entry(self, context: TaskContext) -> Entry:
        post = context.post
        if context.root and context.root.id != post.ancestors[0].id:
            # With the true root stored, the next reply down finds it in one step.
            post = post.model_copy(update={"ancestors": (context.root, *post.ancestors)})
        kind: Kind = "enclosed" if context.enclosed else "post"
        return Entry(post, kind, context.labels, self._judgement(context), context.embedding)

    def _judgement(self, context: TaskContext) -> bytes:
        """The annotation's fields, but for those that are stored elsewhere or can change later."""
        notes = list(context.cautions.values())
        if context.opinion:
            notes.append(context.opinion)
        if context.failures:
            notes += [f"The {plan} plan failed ({cause})." for plan, cause in context.failures.items()]
        banger = context.banger
        return orjson.dumps(
            {
                "scores": context.scores or (_NO_CONTENT if context.post.reposts else {}),
                "violations": sorted(context.violations.values(), key=_by_score)
                if context.violations
                else (),
                "notes": notes,
                "banger": None
                if banger is None
                else {"score": banger, "positive": banger >= self._banger_from},
                "topics": [{"name": name, "score": score} for name, score in context.topics or ()],
                "reply_score": context.reply_score,
                "transcript": context.transcript,
                "image_text": context.image_text,
                "decided_by": context.decided_by,
                "model_version": self._model_version,
            }
        )

    async def _index(
        self, judged: list[tuple[TaskContext, Written]], outcomes: list[Outcome], now: float
    ) -> None:
        contexts = [context for context, _ in judged]
        review: dict[str, list[str]] = {}
        for context in contexts:
            if context.violations or context.doubtful:
                for name in (ALL, *(_categories(context) or ["doubtful"])):
                    review.setdefault(name, []).append(context.post.id)
        # A redelivered post is not counted again.
        added = {context.post.id for context, result in judged if result.outcome == "added"}
        new = [outcome for outcome in outcomes if outcome.id in added]
        counts = Counter({"posts": len(new)})
        for (verdict, tier, categories), count in Counter(outcome[2:5] for outcome in new).items():
            for name in (f"verdict:{verdict}", f"tier:{tier}", *(f"category:{c}" for c in categories)):
                counts[name] += count
        authored = [
            (c.post, c.readings["text"].scores["spam"]) for c in contexts if c.post.author and c.readings
        ]
        ranked = [
            (c.root.id, c.post.id, c.reply_score) for c in contexts if c.root and c.reply_score is not None
        ]
        await asyncio.gather(
            self._store.authors.record(authored, now),
            self._store.threads.rank(ranked),
            self._store.activity.record(counts=counts, latest=[o.id for o in new], review=review, now=now),
        )


def _ancestors(items: Sequence[TaskContext | Deletion]) -> list[Entry]:
    """The posts above each reply that came with their content, each linked to its own root and parent."""
    found: dict[str, PostRef] = {}
    for item in items:
        if isinstance(item, TaskContext) and (thread := item.post.ancestors):
            for at in {0, *range(max(len(thread) - _ANCESTORS_KEPT, 0), len(thread))}:
                if thread[at].has_content and thread[at].id not in found:
                    above = {"ancestors": thread[:at]} if at else {}
                    found[thread[at].id] = thread[at].model_copy(update=above)
    return [Entry(post, "ancestor") for post in found.values()]


@lru_cache(maxsize=1024)
def _alone(labels: tuple[str, ...]) -> Resolved:
    return Resolved(verdict_of(labels), labels)


def _by_score(finding: Finding) -> float:
    return -finding.score


def _categories(context: TaskContext) -> tuple[str, ...]:
    return tuple({finding.category: None for finding in context.violations.values()})


def _outcome(context: TaskContext, judgement: bytes, resolved: Resolved) -> Outcome:
    post = context.post
    if resolved.verdict != "safe" and (post.quotes or post.reposts):
        fields = orjson.loads(judgement)
        fields["notes"] += link_notes(post.reposts, resolved)
        judgement = orjson.dumps(fields)
    head = orjson.dumps(
        {"id": post.id, "text": post.text, "verdict": resolved.verdict, "labels": resolved.labels}
    )
    reply = None
    if context.root and context.parent and context.reply_score is not None:
        ids = {"id": post.id, "root_id": context.root.id, "parent_id": context.parent.id}
        reply = orjson.dumps({**ids, "reply_score": context.reply_score})
    return Outcome(
        post.id,
        b'%b,%b,"deleted":false,"override":null}' % (head[:-1], judgement[1:-1]),
        resolved.verdict,
        context.decided_by,
        _categories(context) if context.violations else (),
        reply,
        context.spam_bucket,
        "; ".join(context.failures.values()) or None,
        tuple(context.cautions),
    )


def _stored_outcome(post_id: str, stored: Annotation | None) -> Outcome:
    """For a record that the store overruled: what is published must be the post's state, not an older one."""
    annotation = stored or Annotation(id=post_id, verdict="medium_risk", labels=[])
    categories = tuple({violation.category: None for violation in annotation.violations})
    data = annotation.model_dump_json().encode()
    return Outcome(post_id, data, annotation.verdict, annotation.decided_by, categories)
