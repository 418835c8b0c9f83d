"""Bringing one case up to date with its post. No I/O happens here."""

from dataclasses import dataclass

import orjson

from stores.content.posts import StoredPost
from stores.moderation.announcements import State, events
from stores.moderation.cases import Case

Labels = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class News:
    """What a caller knows of a post and the store does not. None leaves the case as it is."""

    before: Labels | None = None
    review: bool | None = None
    campaign: str | None = None
    labelled: bool = False
    # The post's findings may be new, and are announced unless its case says that they were.
    judged: bool = False
    opened_at: float | None = None
    # The campaign whose row lists the post. The case of a post that has expired is gone, and cannot say.
    row_of: str | None = None


def announce(
    stored: StoredPost, labels: Labels, case: Case, news: News, now: float
) -> list[tuple[str, bytes]]:
    """The events for a post's state, which its case then remembers."""
    state = State.of(labels, (violation.category for violation in stored.violations))
    before = labels if news.before is None else news.before
    if case.told:
        told = State.parse(case.told)
        if state.has_new_findings(told):
            case.evidence_at = now
    elif news.judged:
        # Unchanged labels that were never announced come from a redelivery after a crash.
        told = State() if before == labels else State.of(before)
    else:
        told = State.of(before, state.categories)
    case.told = state.spelled()
    return list(events(stored, labels, told=told, state=state, now=now))


def update(case: Case, stored: StoredPost, news: News, now: float) -> None:
    """Make the case of a post that has content say how it now stands."""
    case.opened_at = case.opened_at or news.opened_at or now
    case.author = (stored.post.author_key if stored.post else None) or ""
    case.decided = bool(stored.override)
    case.campaign = stored.campaign or news.campaign or ""
    if news.review is not None:
        # A violation is in the store for anyone to read, while a doubt is known only from here.
        case.doubtful = news.review and not stored.violations
    sources = orjson.dumps(stored.sources, option=orjson.OPT_SORT_KEYS).decode()
    if news.labelled and sources != case.sources:
        case.evidence_at = now
    case.sources = sources
