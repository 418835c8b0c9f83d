"""Recent sightings of similar texts, shared by the whole fleet. No text is kept here.

Most texts are never seen again, so each costs only a few small claims. A group is made at the first copy.
"""

from collections.abc import Mapping, Sequence

import orjson

from grox.label_record import FORMAT
from stores.connection import Connection

_BANDS = f"grox:band:{FORMAT}:"
_GROUPS = f"grox:copies:{FORMAT}:"
_GROUP_SIZE = 48

Sighting = tuple[float, str]


class Copies:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def claim(self, claims: Sequence[tuple[str, bytes]], lifetime: int) -> list[bytes | None]:
        """For each (band, claim) in order: the earlier claim that holds the band, else None."""
        items = [(_BANDS + band, (claim,)) for band, claim in claims]
        return [holder or None for holder in await self._connection.each("claim_band", (lifetime,), items)]

    async def join(
        self, groups: Mapping[str, Sequence[Sighting]], lifetime: int
    ) -> dict[str, list[Sighting]]:
        """Add each (time, member) to its group, and return those groups' recent members."""
        items = [
            (_GROUPS + name, (orjson.dumps([part for sighting in added for part in sighting]),))
            for name, added in groups.items()
        ]
        replies = await self._connection.each("add_copies", (lifetime, _GROUP_SIZE), items)
        return {
            name: [(float(at), member.decode()) for member, at in zip(flat[::2], flat[1::2], strict=True)]
            for name, flat in zip(groups, replies, strict=True)
        }
