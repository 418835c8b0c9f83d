"""Safety labels, and the brand-safety verdict that a set of them gives."""

from collections.abc import Collection
from typing import Literal

Verdict = Literal["safe", "low_risk", "medium_risk"]
VERDICTS: tuple[Verdict, ...] = ("safe", "low_risk", "medium_risk")

SUITABLE = "GROK_SFA"
LIMITED = "GROK_NSFA_LIMITED"
UNSUITABLE = "GROK_NSFA"
REVIEWED = "PTOS_REVIEWED"
SPAM = "SPAM"
# Likely enough to cost the ad, and not sure enough to hide the post from adults.
LIKELY_SPAM = "SPAM_HIGH_RECALL"
DO_NOT_AMPLIFY = "DO_NOT_AMPLIFY"
BLOCKED_IMAGE = "PDNA"
# The author's own warning.
SENSITIVE = "SENSITIVE"
REMOVED = "REMOVED"
BANNED = "AUTHOR_BANNED"
DELETED = "DELETED"
LABEL_PATTERN = r"^[A-Z][A-Z0-9_]{0,63}$"

ADULT = frozenset(
    {
        "NSFW_TEXT",
        "NSFW_HIGH_PRECISION",
        "NSFW_HIGH_RECALL",
        "NSFW_CARD_IMAGE",
        "NSFW_REPORTED_HEURISTICS",
        "EGREGIOUS_NSFW",
    }
)
GORE = frozenset({"GORE_AND_VIOLENCE_HIGH_PRECISION", "GORE_AND_VIOLENCE_REPORTED_HEURISTICS"})
MEDIUM_RISK = (
    ADULT
    | GORE
    | {
        UNSUITABLE,
        "NSFA_HIGH_PRECISION",
        "NSFA_KEYWORDS_HIGH_PRECISION",
        "NSFA_COMMUNITY_NOTE",
        BLOCKED_IMAGE,
        DO_NOT_AMPLIFY,
        SPAM,
        LIKELY_SPAM,
        REMOVED,
        BANNED,
        DELETED,
    }
)
LOW_RISK = frozenset({LIMITED, SENSITIVE, "NSFA_LIMITED_INVENTORY", "NSFA_HIGH_RECALL"})


def verdict_of(labels: Collection[str]) -> Verdict:
    """The verdict for one post's labels. A post that was not fully judged is `medium_risk`."""
    judged = REVIEWED in labels and (SUITABLE in labels or LIMITED in labels)
    if not judged or not MEDIUM_RISK.isdisjoint(labels):
        return "medium_risk"
    return "safe" if LOW_RISK.isdisjoint(labels) else "low_risk"


def worse(first: Verdict, second: Verdict) -> Verdict:
    return max(first, second, key=VERDICTS.index)
