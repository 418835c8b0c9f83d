"""What a viewer was shown, as one Bloom filter for each day."""

from collections.abc import Iterable, Mapping

from stores.connection import Connection
from stores.feed.keys import IMPRESSIONS, KEYS_A_CALL, hash_of

WINDOW_SECONDS = 86_400
WINDOWS_KEPT = 32
# With 2,000 impressions in a day, about one unseen post in 450 is taken for seen.
FILTER_BITS = 32_768
# A post's bits are successive 15-bit pieces of its 64-bit hash.
BIT_SHIFTS = (0, 15, 30, 45)


def bits_of(post_id: str) -> list[int]:
    """The positions that stand for a post in a filter, counted from the lowest bit of its first byte."""
    number = hash_of(post_id)
    return [(number >> shift) % FILTER_BITS for shift in BIT_SHIFTS]


class Impressions:
    """Adding is idempotent and order-free, since it only sets bits."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def add(self, seen: Iterable[tuple[str, str, float]]) -> None:
        """Record each (user, post, time)."""
        bits: dict[tuple[str, int], list[int]] = {}
        for user, post_id, at in seen:
            bits.setdefault((user, int(at // WINDOW_SECONDS)), []).extend(bits_of(post_id))
        items = [(IMPRESSIONS + user, (day, " ".join(map(str, some)))) for (user, day), some in bits.items()]
        shared = (FILTER_BITS // 8, WINDOWS_KEPT, WINDOWS_KEPT * WINDOW_SECONDS)
        # Rewriting a filter costs Redis about ten times as much as a plain command.
        step = KEYS_A_CALL // 10
        for start in range(0, len(items), step):
            await self._connection.each("feed_impressions", shared, items[start : start + step])

    async def filters(self, user: str) -> Mapping[int, bytes]:
        """The user's filters, by the number of their day."""
        stored = await self._connection.one("HGETALL", IMPRESSIONS + user)
        return {int(day): bits for day, bits in stored.items()}
