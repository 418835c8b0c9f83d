"""Recent sightings of similar texts, in buckets that the whole fleet shares. No text is kept here."""

from collections.abc import Mapping, Sequence

import orjson

from grox.label_record import FORMAT
from stores.connection import Connection

_PREFIX = f"grox:copies:{FORMAT}:"
_BUCKET_SIZE = 48

Sighting = tuple[float, str]


class Copies:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def add(
        self, buckets: Mapping[str, Sequence[Sighting]], lifetime: int
    ) -> dict[str, list[Sighting]]:
        """Add (time, member) to each bucket, and return the contents of those that hold more than one."""
        items = [
            (_PREFIX + name, (orjson.dumps([part for sighting in added for part in sighting]),))
            for name, added in buckets.items()
        ]
        replies = await self._connection.each("add_copies", (lifetime, _BUCKET_SIZE), items)
        return {
            name: [(float(at), member.decode()) for member, at in zip(flat[::2], flat[1::2], strict=True)]
            for name, flat in zip(buckets, replies, strict=True)
            if flat
        }
