"""Which offset of a partition may be committed."""


class Ledger:
    """Holds only unfinished offsets, so one slow record makes it no larger."""

    def __init__(self) -> None:
        # In order of offset, since records are opened as they are read. The value counts unfinished posts.
        self._open: dict[int, int] = {}
        self._next: int | None = None
        self.committed: int | None = None

    def open(self, offset: int, posts: int) -> None:
        """Note a record that is done once `finish` has been called for each of its posts."""
        if posts:
            self._open[offset] = self._open.get(offset, 0) + posts
        self._next = offset + 1

    def extend(self, offset: int) -> None:
        """An unfinished record needs one more call of `finish`."""
        self._open[offset] += 1

    def skip_to(self, offset: int) -> None:
        """Reading goes on at `offset`, because there is nothing to read before it."""
        self._next = offset

    def finish(self, offset: int) -> None:
        """One post of a record is stored and published."""
        self._open[offset] -= 1
        if not self._open[offset]:
            del self._open[offset]

    @property
    def position(self) -> int | None:
        """Where a successor would have to start: every record before it is done. None before the first."""
        return next(iter(self._open), self._next)
