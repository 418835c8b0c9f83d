"""Whether a post awaits a moderator, in which queues, and how near the top."""

from typing import NamedTuple

from grox.annotation import CATEGORY_OF, Category, Violation
from stores.content.posts import StoredPost
from stores.moderation.announcements import State
from stores.moderation.cases import Case

ALL = "all"
REPORTED = "reported"
DOUBTFUL = "doubtful"
HIDDEN = "hidden"

_URGENT, _HARMFUL, _UNSUITABLE, _SPAM, _DOUBTFUL = range(5, 0, -1)
# A report ranks with a threat of this score: above a model's guess, and below a plain threat. More add to it.
_REPORT_SCORE, _SCORE_A_REPORT = 0.6, 0.04
_RANK: dict[Category, int] = {
    "violent_speech": _URGENT,
    "suicide_or_self_harm": _URGENT,
    "hate_or_abuse": _HARMFUL,
    "illegal_or_regulated": _HARMFUL,
    "adult_content": _UNSUITABLE,
    "violent_media": _UNSUITABLE,
    "spam": _SPAM,
}
# A priority is a rank, then a tenth of confidence, then the time. A time alone stays below this.
TIME_SPAN = 10**10


class Grounds(NamedTuple):
    """What no moderator has answered yet. It is false when there is nothing."""

    violations: tuple[Violation, ...] = ()
    doubtful: bool = False
    labelled: bool = False
    reported: bool = False
    appealed: bool = False

    def __bool__(self) -> bool:
        return any(self)


class Place(NamedTuple):
    """The queues that a post waits in. With `campaign`, it shares that campaign's row."""

    queues: frozenset[str]
    priority: float
    campaign: str | None


def grounds(stored: StoredPost | None, case: Case) -> Grounds:
    """A decision answers all that came before it, and a ban all but an appeal."""
    if stored is None or stored.post is None:
        return Grounds()
    decided_at = stored.override.at.timestamp() if stored.override else 0
    appealed = case.appeal_at > decided_at
    if stored.banned:
        return Grounds(appealed=appealed)
    unanswered = not stored.override or case.evidence_at > decided_at
    violations = tuple(stored.violations) if unanswered else ()
    return Grounds(
        violations=violations,
        doubtful=case.doubtful and not stored.override and not violations,
        labelled=unanswered and bool(stored.sources),
        reported=case.report_at > decided_at,
        appealed=appealed,
    )


def gravity(violation: Violation) -> tuple[int, float]:
    """Orders violations: by the harm of their kind, and then by their score."""
    return _URGENT if violation.policy == "blocked_image" else _RANK[violation.category], violation.score


def place(stored: StoredPost | None, case: Case) -> Place | None:
    """None for a post that waits nowhere."""
    if not (stored and (found := grounds(stored, case))):
        return None
    queues = {ALL, *(violation.category for violation in found.violations)}
    ranks = list(map(gravity, found.violations))
    if found.reported or found.appealed or found.labelled:
        queues.add(REPORTED)
        ranks.append((_URGENT, _REPORT_SCORE + _SCORE_A_REPORT * (case.reports + case.appeals)))
    if found.doubtful:
        queues.add(DOUBTFUL)
        scores = (stored.judgement or {}).get("scores", {})
        ranks.append((_DOUBTFUL, max(scores.get(name, 0) for name in CATEGORY_OF)))
    if case.told and State.parse(case.told).for_adults == "drop":
        queues.add(HIDDEN)
    rank, confidence = max(ranks)
    priority = (10 * rank + min(max(int(10 * confidence), 0), 9)) * TIME_SPAN + case.opened_at
    # A copy that is also a threat, or was reported, must not be lost among the others.
    return Place(frozenset(queues), priority, case.campaign if case.campaign and rank == _SPAM else None)
