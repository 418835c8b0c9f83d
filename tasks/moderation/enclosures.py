"""A post answers for what it shows.

A quote or repost mostly takes its verdict from the stored post that it names. But anyone can write the copy
that it encloses. Where the stored post does not bear that copy out, the copy's faults fall on the post
that showed it, and never on the post whose id it borrowed.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from grox.labels import DO_NOT_AMPLIFY, REVIEWED, SPAM, SUITABLE, UNSUITABLE, verdict_of
from stores.content.entries import CAUTION, Evidence, Quoter, text_digest
from tasks.context import TaskContext

SOURCE = "quote"
_REASON = "Found in the copy of another post that it shows, which differs from the stored one."
_NOTE = "It shows a copy of another post that differs from the stored one, and that copy is not safe."


def is_clean(copy: TaskContext) -> bool:
    """True for a copy that gives the post around it nothing to answer for."""
    return verdict_of(copy.labels) == "safe"


def quoter_of(copy: TaskContext, outer: TaskContext) -> Quoter:
    """How the store remembers that `outer` showed `copy`."""
    return Quoter(outer.post.id, text_digest(outer.post.text), reposts=outer.post.reposts == copy.post.id)


def findings_against(quoter: Quoter, findings: Iterable[Evidence], labels: Sequence[str]) -> list[Evidence]:
    """A copy's findings as they count against the post that showed it.

    Those of its `labels` that come of no violation, such as an unread part's, are kept as a caution.
    """
    against = [
        replace(
            found,
            source=SOURCE,
            reason=_REASON,
            labels=" ".join(_as_shown(found.labels.split(), quoter)),
            text=quoter.text,
            campaign=None,
        )
        for found in findings
    ]
    earned = {label for found in against for label in found.labels.split()}
    if rest := " ".join(label for label in _taken(labels, quoter) if label not in earned):
        against.append(Evidence(CAUTION, rest, 0.0, SOURCE, _NOTE, rest, quoter.text))
    return against


def take_labels(outer: TaskContext, copy: TaskContext) -> None:
    """Give `outer` the labels of a copy that is not clean, those that come of no violation included."""
    taken = _taken(copy.labels, quoter_of(copy, outer))
    # A bare repost has no labels of its own, and without this one it would count as not judged.
    own = [label for label in outer.labels or (REVIEWED,) if label != SUITABLE]
    outer.labels = tuple(dict.fromkeys([*taken, *own]))
    outer.cautions[SOURCE] = _NOTE


def _taken(labels: Sequence[str], quoter: Quoter) -> list[str]:
    return _as_shown(labels if REVIEWED in labels else (*labels, UNSUITABLE), quoter)


def _as_shown(labels: Iterable[str], quoter: Quoter) -> list[str]:
    # Quoting spam is often a warning against it, so a quote gets a notice where a repost is hidden.
    kept = [label for label in labels if label not in (SUITABLE, REVIEWED)]
    return kept if quoter.reposts else [DO_NOT_AMPLIFY if label == SPAM else label for label in kept]
