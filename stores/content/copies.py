"""Recent sightings of similar texts, shared by the whole fleet. No text is kept here.

Most texts are never seen again, so each costs only a few small claims. A group is made at the first copy.
"""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from hashlib import sha256
from math import ceil

import orjson

from stores.connection import Command, Connection

# These keys last only for a window, so a change to what they hold takes a new number and no migration.
_BANDS = "grox:bands:2:"
_GROUPS = "grox:copies:2:"
_GROUP_SIZE = 48

# A key for each band would cost six commands a post. So bands share hashes: one for each first digit and
# period of time. A band is looked up in the current period, and in this many before it.
_PERIODS = 2
_BAND_CHARS = 10
# Lua passes at most 8,000 values to a command.
_LINES_A_CALL = 2000
# KEYS are one shard's periods, newest first. ARGV[1] has a line for each band wanted: the band, then the
# claim. Replies with the number of each line whose band is taken, and its holder.
_CLAIM = f"""
local lines, at, bands, claims, holders = ARGV[1], 1, {{}}, {{}}, {{}}
local find, sub, count = string.find, string.sub, 0
while at < #lines do
  local line_end = find(lines, '\\n', at, true)
  count = count + 1
  bands[count], claims[count] = sub(lines, at, at + {_BAND_CHARS - 1}), sub(lines, at + {_BAND_CHARS}, line_end - 1)
  at = line_end + 1
end
for _, key in ipairs(KEYS) do
  for n, holder in ipairs(redis.call('HMGET', key, unpack(bands))) do
    if holder then holders[bands[n]] = holder end
  end
end
local met, taken = {{}}, {{}}
for n, band in ipairs(bands) do
  if holders[band] then
    met[#met + 1], met[#met + 2] = n, holders[band]
  else
    holders[band], taken[#taken + 1], taken[#taken + 2] = claims[n], band, claims[n]
  end
end
if #taken > 0 then
  redis.call('HSET', KEYS[1], unpack(taken))
  redis.call('EXPIRE', KEYS[1], ARGV[2])
end
return met"""

Sighting = tuple[float, str]


class Copies:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def claim(
        self, claims: Sequence[tuple[Sequence[bytes], bytes]], lifetime: int
    ) -> dict[int, set[bytes]]:
        """Give each (bands, claim) in order its free bands, for at least `lifetime` seconds.

        A band is ten hexadecimal digits, and a claim has no line break. Returns the earlier claims
        that hold the other bands, by the place in `claims` of each that met any.
        """
        shards: defaultdict[int, list[tuple[int, bytes]]] = defaultdict(list)
        for place, (bands, claim) in enumerate(claims):
            for band in bands:
                shards[band[0]].append((place, band + claim))
        calls = [
            (shard, lines[start : start + _LINES_A_CALL])
            for shard, lines in shards.items()
            for start in range(0, len(lines), _LINES_A_CALL)
        ]
        now = time.time()
        replies = await self._connection.run(
            _claiming(chr(shard), lines, lifetime, now) for shard, lines in calls
        )
        met: defaultdict[int, set[bytes]] = defaultdict(set)
        for (_, lines), flat in zip(calls, replies, strict=True):
            for number, holder in zip(flat[::2], flat[1::2], strict=True):
                met[lines[number - 1][0]].add(holder)
        return dict(sorted(met.items()))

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


def _claiming(shard: str, lines: Sequence[tuple[int, bytes]], lifetime: int, now: float) -> Command:
    period = ceil(lifetime / _PERIODS)
    began = int(now // period) * period
    keys = [f"{_BANDS}{{{shard}}}:{began - age * period}" for age in range(_PERIODS + 1)]
    # Shards expire a second apart, since Redis stands still while it frees a large one.
    ends = began + (_PERIODS + 1) * period + int(shard, 16)
    return "EVAL", _CLAIM, len(keys), *keys, b"\n".join([line for _, line in lines]) + b"\n", ceil(ends - now)
