"""Each post's engagements, counted with decay, as of any moment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixer.arrays import with_room
from mixer.stages import Array

# The last is so long that it gives the plain total.
HALF_LIVES = np.array([180, 900, 3600, 4 * 3600, 86_400, 1e15])
TRENDING = 1
RECENT_ENGAGERS = 24
# An engager is kept as this many bits of their id's hash. Zero stands for nobody.
ENGAGER_BITS = 18


class Engagement(NamedTuple):
    """One engagement with a post. `user` is the hash of the user's id."""

    at: float
    user: int
    dated: bool = True


class Snapshot(NamedTuple):
    """For each post: its counts at each half-life, when it was last engaged with, and by whom lately."""

    decayed: Array
    last: Array
    engagers: Array


def engager_code(user: int) -> int:
    """The short form of a user's hash that `Snapshot.engagers` holds."""
    return user % ((1 << ENGAGER_BITS) - 1) + 1


class Counts:
    """By catalog row. The result depends only on each post's set of engagements, not on their order."""

    def __init__(self) -> None:
        # As of each post's last engagement.
        self._decayed = np.zeros((1, len(HALF_LIVES)), np.float32)
        self._last = np.zeros(1)
        self._engagers = np.zeros((1, RECENT_ENGAGERS), np.uint32)
        # Rows of (time, engager, dated), kept for requests that replay an earlier moment.
        self._all: dict[int, Array] = {}
        # The moment at which the trending count, with the post's creation as one, has decayed to one. Posts
        # are in the same order by this at all times, so it changes only with their engagements.
        self.hot_until = np.zeros(1)

    def make_room(self, rows: int) -> None:
        """Have at least `rows` rows."""
        for name in ("_decayed", "_last", "_engagers", "hot_until"):
            setattr(self, name, with_room(getattr(self, name), rows))

    def set(self, row: int, created: float, engagements: Sequence[Engagement]) -> None:
        """Replace all that is counted for a post."""
        self.hot_until[row] = created
        if not engagements:
            if self._all.pop(row, None) is not None:
                self._decayed[row], self._last[row], self._engagers[row] = 0, 0, 0
            return
        self._all[row] = table = np.array(
            [(at, engager_code(u), dated) for at, u, dated in sorted(engagements)]
        )
        self._decayed[row], self._last[row], self._engagers[row] = _summary(table)
        self.hot_until[row] = _hot_until(created, self._last[row], self._decayed[row, TRENDING])

    def at(self, rows: Array, now: float) -> Snapshot:
        """The counts as they stood at `now`: later engagements are left out."""
        decayed, last, engagers = (a.take(rows, axis=0) for a in (self._decayed, self._last, self._engagers))
        for position in np.flatnonzero(last > now):
            decayed[position], last[position], engagers[position] = self._before(int(rows[position]), now)
        idle = np.maximum(now - last, 0).astype(np.float32)
        # Powers below 2^-60 count for nothing, and would be slow to work with.
        decayed *= np.exp2(-np.minimum(idle[:, None] / HALF_LIVES.astype(np.float32), 60))
        return Snapshot(decayed, last, engagers)

    def hot_until_at(self, rows: Array, created: Array, now: float) -> Array:
        """`hot_until` as it stood at `now`, which is never later than it is today."""
        values: Array = self.hot_until[rows]
        for position in np.flatnonzero(self._last[rows] > now):
            decayed, last, _ = self._before(int(rows[position]), now)
            values[position] = _hot_until(created[position], last, decayed[TRENDING])
        return values

    def _before(self, row: int, now: float) -> tuple[Array, float, Array]:
        table = self._all.get(row, np.empty((0, 3)))
        # An event without a time of its own may have happened at any moment up to when it was stored.
        table = table[(table[:, 0] <= now) | (table[:, 2] == 0)]
        table[:, 0] = np.minimum(table[:, 0], now)
        return _summary(table)


def _summary(table: Array) -> tuple[Array, float, Array]:
    last = float(table[-1, 0]) if len(table) else 0.0
    engagers = np.zeros(RECENT_ENGAGERS, np.uint32)
    engagers[: len(table)] = table[::-1, 1][:RECENT_ENGAGERS]
    return np.exp2((table[:, :1] - last) / HALF_LIVES).sum(axis=0).astype(np.float32), last, engagers


def _hot_until(created: float, last: float, count: float) -> float:
    if count <= 0:
        return created
    half_life = HALF_LIVES[TRENDING]
    return float(half_life * np.logaddexp2(created / half_life, last / half_life + np.log2(float(count))))
