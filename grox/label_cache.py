"""The hydrator's cache, whose entries live longer for older posts."""

from collections.abc import Iterable
from dataclasses import dataclass

from cachebox import LRUCache

from grox.label_record import LabelRecord
from grox.labels import REVIEWED

_SNOWFLAKE_EPOCH_MS = 1_288_834_974_657
# Smaller numbers are far more often a database's counter than a tweet from the scheme's first month.
_SMALLEST_SNOWFLAKE = 10**16


@dataclass(frozen=True, slots=True, kw_only=True)
class CachePolicy:
    """Times are in seconds. A post is new until it is `new_for` old."""

    size: int = 1_000_000
    new_for: float = 300
    new_ttl: float = 60
    old_ttl: float = 3600

    def ttl(self, post_id: str, record: LabelRecord, created: float | None, now: float) -> float:
        if REVIEWED not in record.labels:
            return self.new_ttl
        if created is None:
            created = record.created if record.created is not None else snowflake_time(post_id)
        return self.new_ttl if created is None or now - created < self.new_for else self.old_ttl


def snowflake_time(post_id: str) -> float | None:
    """When X made this id, if it has the look of one of X's. A time in the future makes a post new."""
    if 17 <= len(post_id) <= 19 and post_id.isascii() and post_id.isdigit():
        number = int(post_id)
        if _SMALLEST_SNOWFLAKE <= number < 2**63:
            return ((number >> 22) + _SNOWFLAKE_EPOCH_MS) / 1000
    return None


class LabelCache:
    def __init__(self, policy: CachePolicy) -> None:
        self._policy = policy
        self._entries: LRUCache[str, tuple[float, LabelRecord]] = LRUCache(max(policy.size, 1))

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, ids: Iterable[str], now: float) -> tuple[dict[str, LabelRecord], list[str]]:
        """The live records, and the ids that have none."""
        found, missing = {}, []
        get = self._entries.get
        for post_id in ids:
            entry = get(post_id)
            if entry is not None and now < entry[0]:
                found[post_id] = entry[1]
            else:
                missing.append(post_id)
        return found, missing

    def put(self, post_id: str, record: LabelRecord, created: float | None, now: float) -> None:
        if self._policy.size:
            self._entries[post_id] = (now + self._policy.ttl(post_id, record, created, now), record)

    def forget(self, ids: Iterable[str]) -> None:
        for post_id in ids:
            self._entries.pop(post_id, None)

    def clear(self) -> None:
        self._entries.clear()
