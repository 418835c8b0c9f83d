"""For each author, two bounded lists of catalog rows in time order: originals; replies and reposts."""

from array import array
from bisect import bisect_right, insort
from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import Any

import numpy as np

from mixer.stages import Array

MAX_KEPT = 500


class Timelines:
    """`place_of(row)` gives the post's (time, hash), which must not change while it is in a list."""

    def __init__(self, place_of: Callable[[int], tuple[Any, Any]]) -> None:
        self._place_of = place_of
        self._originals: dict[int, array[int]] = {}
        self._others: dict[int, array[int]] = {}
        self._newest = -inf

    def add(self, author: int, row: int, *, original: bool) -> None:
        """Add a post. Past `MAX_KEPT`, the list's oldest leaves."""
        rows = (self._originals if original else self._others).setdefault(author, array("i"))
        insort(rows, row, key=self._place_of)
        del rows[:-MAX_KEPT]
        self._newest = max(self._newest, self._place_of(row)[0])

    def remove(self, author: int, row: int) -> None:
        """Take a post out, if it is there."""
        for lists in (self._originals, self._others):
            if row in lists.get(author, ()):
                lists[author].remove(row)

    def latest(self, authors: Sequence[int], now: float, *, originals: int, others: int) -> Array:
        """The rows of each author's last posts up to `now`, so many of each kind."""
        tails: list[array[int]] = []
        for lists, most in ((self._originals, originals), (self._others, others)):
            found: Iterable[array[int]] = filter(None, map(lists.get, authors)) if most else ()
            if self._newest > now:
                found = [rows[: bisect_right(rows, (now, inf), key=self._place_of)] for rows in found]
            tails += [rows if len(rows) <= most else rows[-most:] for rows in found]
        return np.frombuffer(b"".join(tails), np.intc).astype(np.int64)
