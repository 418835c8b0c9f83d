"""Recent sightings of similar texts, shared by the whole fleet. No text is kept here.

Most texts are never seen again, so each costs only a few small claims. A group is made at the first copy.
"""

from collections.abc import Mapping, Sequence
from hashlib import sha256

import orjson

from stores.connection import Connection

# These keys last only for a window, so a change to what they hold takes a new number and no migration.
_BANDS = "grox:band:2:"
_GROUPS = "grox:copies:2:"
_GROUP_SIZE = 48

Sighting = tuple[float, str]


class Copies:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def claim(
        self, claims: Sequence[tuple[Sequence[str], bytes]], lifetime: int
    ) -> dict[int, set[bytes]]:
        """Give each (bands, claim) in order those of its bands that are free.

        Returns the earlier claims that hold the others, by the place in `claims` of each that met any.
        """
        items = [(_BANDS + band, (claim,)) for bands, claim in claims for band in bands]
        holders = await self._connection.each("claim_band", (lifetime,), items)
        met: dict[int, set[bytes]] = {}
        if any(holders):
            places = (place for place, (bands, _) in enumerate(claims) for _ in bands)
            for place, holder in zip(places, holders, strict=True):
                if holder:
                    met.setdefault(place, set()).add(holder)
        return met

    async def join(
        self, groups: Mapping[str, Sequence[Sighting]], lifetime: int
    ) -> dict[str, list[Sighting]]:
        """Add each (time, member) to its group, and return those groups' recent members."""
        items = [
            (
                _GROUPS + sha256(name.encode()).hexdigest()[:32],
                (orjson.dumps([part for at, member in added for part in (f"{at:.3f}", member)]),),
            )
            for name, added in groups.items()
        ]
        replies = await self._connection.each("add_copies", (lifetime, _GROUP_SIZE), items)
        return {
            name: [(float(at), member.decode()) for member, at in zip(flat[::2], flat[1::2], strict=True)]
            for name, flat in zip(groups, replies, strict=True)
        }
