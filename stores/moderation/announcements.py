"""The webhook events that a change to a post calls for."""

import secrets
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple, Self

import orjson

from grox.labels import verdict_of
from grox.visibility import visibility_of
from stores.content.posts import StoredPost


class State(NamedTuple):
    """What a platform needs to know of a post. By default, that anyone may see it."""

    for_adults: str = "allow"
    for_minors: str = "allow"
    categories: tuple[str, ...] = ()

    @classmethod
    def of(cls, labels: tuple[str, ...], categories: Iterable[str] = ()) -> Self:
        """The state of a post with these labels, and violations in these categories."""
        adults, minors = (visibility_of(labels, None, minor, False) for minor in (False, True))
        return cls(adults, minors, tuple(sorted(set(categories))))

    @classmethod
    def parse(cls, text: str) -> Self:
        """The reverse of `spelled`."""
        adults, minors, *categories = text.split()
        return cls(adults, minors, tuple(categories))

    def spelled(self) -> str:
        """The state as one string, for a case to keep."""
        return " ".join((self.for_adults, self.for_minors, *self.categories))

    def has_new_findings(self, earlier: "State") -> bool:
        """Whether there is a violation in a category that `earlier` had none in."""
        return not set(self.categories) <= set(earlier.categories)


def events(
    stored: StoredPost, labels: tuple[str, ...], *, told: State, state: State, now: float
) -> Iterator[tuple[str, bytes]]:
    """(post id, JSON) of each event that takes a platform from what it was `told` to `state`."""
    kinds = ["post.flagged"] if state.has_new_findings(told) else []
    if (state.for_adults, state.for_minors) != (told.for_adults, told.for_minors):
        kinds.append("post.visibility_changed")
    if not kinds:
        return
    # No text is sent: an event may wait for days, and must not outlast the deletion of what it quotes.
    decision = stored.override
    data = {
        "id": stored.id,
        "author": stored.post.author_key if stored.post else None,
        "visibility": state.for_adults,
        "previous_visibility": told.for_adults,
        "visibility_for_minors": state.for_minors,
        "verdict": verdict_of(labels),
        "labels": labels,
        "violations": [found.model_dump(exclude={"reason"}) for found in stored.violations],
        "override": decision and decision.model_dump(mode="json", exclude={"reason", "labels"}),
        "deleted": stored.deleted,
        "revision": stored.revision,
    }
    for kind in kinds:
        head = {
            "id": f"msg_{secrets.token_hex(16)}",
            "type": kind,
            "timestamp": datetime.fromtimestamp(now, UTC),
        }
        yield stored.id, orjson.dumps({**head, "data": data})
