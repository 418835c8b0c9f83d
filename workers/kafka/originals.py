"""The bytes of polled records, kept for the dead letters that they may yet need."""

from dataclasses import replace

from workers.engine.spill import Held, Spill
from workers.kafka.assignment import Origin


class Original:
    """One record, shared by all the posts in it: it is spilled once, and becomes one dead letter at most."""

    __slots__ = ("_is_taken", "_spilled", "origin")

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self._spilled: Held | None = None
        self._is_taken = False

    def spill(self, spill: Spill) -> None:
        """A record may hold a picture and wait for hours, so its bytes leave `origin` for the disk."""
        record = self.origin.record
        if record.value is not None:
            self._spilled = spill.hold(record.value)
            self.origin = self.origin._replace(record=replace(record, value=None))

    def take(self) -> Origin | None:
        """The origin with its bytes, for a dead letter. None after the first call."""
        if self._is_taken:
            return None
        self._is_taken = True
        if self._spilled is None:
            return self.origin
        return self.origin._replace(record=replace(self.origin.record, value=self._spilled.read()))
