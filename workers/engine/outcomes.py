"""A judged post as JSON: the judgement that is stored, and the outcome that is handed back."""

from functools import lru_cache

import orjson

from grox.annotation import SCORES, Annotation
from grox.labels import DELETED, verdict_of
from grox.resolution import Resolved
from stores.content.annotations import link_notes
from tasks.context import Finding, TaskContext
from workers.engine.messages import Outcome

_NO_CONTENT = dict.fromkeys(SCORES, 0.0)


def judgement_of(context: TaskContext, *, model_version: str, banger_from: float) -> bytes:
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
            "violations": sorted(context.violations.values(), key=_by_score) if context.violations else (),
            "notes": notes,
            "banger": None if banger is None else {"score": banger, "positive": banger >= banger_from},
            "topics": [{"name": name, "score": score} for name, score in context.topics or ()],
            "reply_score": context.reply_score,
            "transcript": context.transcript,
            "image_text": context.image_text,
            "language": context.language,
            "decided_by": context.decided_by,
            "model_version": model_version,
        }
    )


@lru_cache(maxsize=1024)
def alone(labels: tuple[str, ...]) -> Resolved:
    """The verdict of a post that shows no other."""
    return Resolved(verdict_of(labels), labels)


def outcome_of(context: TaskContext, judgement: bytes, resolved: Resolved, revision: int = 0) -> Outcome:
    """The outcome of a post whose annotation is its judgement and no more."""
    post = context.post
    if resolved.verdict != "safe" and (post.quotes or post.reposts):
        fields = orjson.loads(judgement)
        fields["notes"] += link_notes(post.reposts, resolved)
        judgement = orjson.dumps(fields)
    head = orjson.dumps(
        {
            "id": post.id,
            "text": post.text,
            "title": post.title,
            "verdict": resolved.verdict,
            "labels": resolved.labels,
        }
    )
    reply = None
    if context.root and context.parent and context.reply_score is not None:
        ids = {"id": post.id, "root_id": context.root.id, "parent_id": context.parent.id}
        reply = orjson.dumps({**ids, "reply_score": context.reply_score})
    return Outcome(
        post.id,
        # Joining the JSON that is already made costs a fraction of building and encoding an Annotation.
        b'%b,%b,"deleted":false,"override":null,"revision":%d}' % (head[:-1], judgement[1:-1], revision),
        resolved.verdict,
        context.decided_by,
        tuple({found.category: None for found in context.violations.values()}) if context.violations else (),
        reply,
        context.spam_bucket,
        "; ".join(context.failures.values()) or None,
        tuple(context.cautions),
    )


def stored_outcome(post_id: str, stored: Annotation | None, judged: Outcome | None = None) -> Outcome:
    """The outcome of a post as the store has it. `judged` is that of its judgement, if that was stored."""
    annotation = stored or Annotation(id=post_id, verdict="medium_risk", labels=[])
    categories = tuple({violation.category: None for violation in annotation.violations})
    data = annotation.model_dump_json().encode()
    outcome = Outcome(post_id, data, annotation.verdict, annotation.decided_by, categories)
    if judged is None:
        return outcome
    return judged._replace(annotation=data, verdict=outcome.verdict, tier=outcome.tier, categories=categories)


def erased_account(key: str) -> Outcome:
    """The outcome of an account's deletion, which has no post to report on."""
    notes = ["The account was deleted, and its posts with it."]
    return stored_outcome(
        key, Annotation(id=key, verdict="medium_risk", labels=[DELETED], notes=notes, deleted=True)
    )


def _by_score(finding: Finding) -> float:
    return -finding.score
