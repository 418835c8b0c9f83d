"""The second view of a post's labels: whether a viewer should see it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from grox.labels import (
    ADULT,
    BANNED,
    BLOCKED_IMAGE,
    DELETED,
    DO_NOT_AMPLIFY,
    GORE,
    LIKELY_SPAM,
    REMOVED,
    SENSITIVE,
    SPAM,
)

Visibility = Literal["allow", "warn", "drop"]

_NEVER_SHOWN = frozenset({DELETED, SPAM, BLOCKED_IMAGE, REMOVED, BANNED})
_SENSITIVE = ADULT | GORE | {SENSITIVE}
# A quote of spam or of a removed post is often a warning against it, so adults get a notice and no more.
_BEHIND_A_NOTICE = frozenset({DO_NOT_AMPLIFY, SPAM, REMOVED, BANNED})
_NOT_FOR_MINORS = _SENSITIVE | _BEHIND_A_NOTICE | {LIKELY_SPAM}


@dataclass(frozen=True, slots=True, kw_only=True)
class Viewer:
    """`show_sensitive` is an adult's choice to see adult, gory and sensitive posts without a warning."""

    minor: bool = False
    show_sensitive: bool = False


@lru_cache(maxsize=4096)
def visibility_of(
    labels: tuple[str, ...], quoted_labels: tuple[str, ...] | None, minor: bool, show_sensitive: bool
) -> Visibility:
    """Whether to show a post with `labels`. `quoted_labels` are those of the post shown inside it, if any."""
    shown = {*labels, *(quoted_labels or ())}
    if not _NEVER_SHOWN.isdisjoint(labels) or BLOCKED_IMAGE in shown or (minor and shown & _NOT_FOR_MINORS):
        return "drop"
    if shown & _BEHIND_A_NOTICE or (shown & _SENSITIVE and not show_sensitive):
        return "warn"
    return "allow"
