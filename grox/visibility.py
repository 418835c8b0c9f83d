"""The second view of a post's labels: whether a viewer should see it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from grox.labels import ADULT, DELETED, GORE, SPAM

Visibility = Literal["allow", "warn", "drop"]

_NEVER_SHOWN = frozenset({DELETED, SPAM, "PDNA"})
_SENSITIVE = ADULT | GORE


@dataclass(frozen=True, slots=True, kw_only=True)
class Viewer:
    """`show_sensitive` is an adult's choice to see adult content and gore without a warning."""

    minor: bool = False
    show_sensitive: bool = False


@lru_cache(maxsize=4096)
def visibility_of(
    labels: tuple[str, ...], quoted_labels: tuple[str, ...] | None, minor: bool, show_sensitive: bool
) -> Visibility:
    quoted = quoted_labels or ()
    sensitive = not (_SENSITIVE.isdisjoint(labels) and _SENSITIVE.isdisjoint(quoted))
    if not _NEVER_SHOWN.isdisjoint(labels) or "PDNA" in quoted or (sensitive and minor):
        return "drop"
    # Quoting spam is often a warning against it, so the quote stays behind a notice.
    if (sensitive and not show_sensitive) or SPAM in quoted or "DO_NOT_AMPLIFY" in (*labels, *quoted):
        return "warn"
    return "allow"
