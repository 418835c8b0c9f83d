"""What the store needs to know of a judgement, so that less information never makes a post safer."""

from grox.labels import LIKELY_SPAM, UNSUITABLE
from stores.content.entries import Evidence, Gaps
from tasks.context import TaskContext
from tasks.policy import Policy


def earned_by(key: tuple[str, str], context: TaskContext, policy: Policy) -> tuple[str, ...]:
    """The labels for the violation that has this key in `context.violations`."""
    found, hides = context.violations[key], key not in context.unsure
    if found.category != "spam" or not context.in_distress:
        return policy.labels(found.category, found.policy, hides=hides)
    # A plea may read like spam, so spam counts one step less. It still counts, since a scam may plead too.
    labels = policy.labels(found.category, found.policy, hides=hides and found.source != "text")
    return labels if hides else tuple(UNSUITABLE if label == LIKELY_SPAM else label for label in labels)


def evidence_of(context: TaskContext, policy: Policy) -> list[Evidence]:
    """The post's violations, each with the labels that it earns by itself."""
    return [
        Evidence(
            found.category,
            found.policy,
            found.score,
            found.source,
            found.reason,
            " ".join(earned_by(key, context, policy)),
            campaign=context.campaign if found.source == "coordination" else None,
        )
        for key, found in context.violations.items()
    ]


def gaps_of(context: TaskContext) -> Gaps | None:
    """What the judgement could not look at. None if it is complete."""
    if context.failures or context.unanswered or "failed" in context.cautions:
        return "all"
    if context.media_waits:
        return "waiting"
    if "unread_media" in context.cautions or "skipped_media" in context.cautions:
        return "media"
    return "imagery" if "unscreened_imagery" in context.cautions else None
