"""Showing users' text in a terminal as text."""

import re
import sys

# Control characters, and the marks that reverse the direction of what follows.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+")


def printable(text: str, limit: int | None = None) -> str:
    """One line that cannot move the cursor, change colours or reorder its neighbours."""
    line = _UNSAFE.sub(" ", text)
    return line if limit is None or len(line) <= limit else line[: limit - 1] + "…"


def say(message: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(printable(message), file=sys.stderr, flush=True)
