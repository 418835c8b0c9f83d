"""Recent sightings of similar texts, shared by the whole fleet. No text is kept here.

Most texts are never seen again, so each must cost little. A batch's claims are stored as one string, and
each band holds only the address of a claim in it. A group is made at the first copy.
"""

import secrets
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from hashlib import sha256
from math import ceil

import orjson

from stores.connection import Command, Connection

# These keys last only for a window, so a change to what they hold takes a new number and no migration.
_BANDS = "grox:bands:3:"
_CLAIMS = "grox:claims:3:"
_GROUPS = "grox:copies:3:"
_GROUP_SIZE = 48

# A key for each band would cost six commands a post. So bands share hashes: one for each first digit and
# period of time. A band is looked up in the current period, and in this many before it.
_PERIODS = 2
_SHARDS = 16
# Lua passes at most 8,000 values to a command.
_BANDS_A_CALL = 2000
# An address is a batch's name in 12 characters, then a claim's start in 7 and length in 4 hexadecimal digits.
_NAME, _START = 12, 19
# KEYS are one shard's periods, newest first. ARGV[1] joins each band (10 characters) and its address (23).
# Replies with the number of each band that is taken, and its holder's address.
_CLAIM = """
local wanted, sub, bands, holders = ARGV[1], string.sub, {}, {}
for n = 1, #wanted / 33 do bands[n] = sub(wanted, n * 33 - 32, n * 33 - 23) end
for _, key in ipairs(KEYS) do
  if redis.call('EXISTS', key) == 1 then
    local found = redis.call('HMGET', key, unpack(bands))
    for n = 1, #found do
      if found[n] then holders[bands[n]] = found[n] end
    end
  end
end
local met, taken = {}, {}
for n, band in ipairs(bands) do
  if holders[band] then
    met[#met + 1], met[#met + 2] = n, holders[band]
  else
    holders[band] = sub(wanted, n * 33 - 22, n * 33)
    taken[#taken + 1], taken[#taken + 2] = band, holders[band]
  end
end
if #taken > 0 then
  redis.call('HSET', KEYS[1], unpack(taken))
  redis.call('EXPIRE', KEYS[1], ARGV[2])
end
return met"""

Sighting = tuple[float, str]
Claim = tuple[Sequence[bytes], bytes]


class Copies:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def claim(self, claims: Sequence[Claim], lifetime: int) -> dict[int, set[bytes]]:
        """Give each (bands, claim) in order its free bands, for at least `lifetime` seconds.

        A band is ten hexadecimal digits, and a claim under 64 KiB. Returns the earlier claims that hold
        the other bands, by the place in `claims` of each that met any.
        """
        name, start = secrets.token_urlsafe(9).encode(), 0
        by_address: dict[bytes, bytes] = {}
        shards: defaultdict[int, list[bytes]] = defaultdict(list)
        for bands, claim in claims:
            address = b"%b%07x%04x" % (name, start, len(claim))
            by_address[address] = claim
            start += len(claim)
            for band in bands:
                shards[band[0]].append(band + address)
        calls = [
            wanted[at : at + _BANDS_A_CALL]
            for wanted in shards.values()
            for at in range(0, len(wanted), _BANDS_A_CALL)
        ]
        now, period = time.time(), ceil(lifetime / _PERIODS)
        began = int(now // period) * period
        left = ceil(began + (_PERIODS + 1) * period - now)
        keep = ("SET", _CLAIMS.encode() + name, b"".join(by_address.values()), "EX", left + _SHARDS)
        _, *replies = await self._connection.run(
            [keep, *(_claiming(call, began, period, left) for call in calls)]
        )

        places = {address: place for place, address in enumerate(by_address)}
        met = [
            (places[call[number - 1][10:]], holder)
            for call, flat in zip(calls, replies, strict=True)
            for number, holder in zip(flat[::2], flat[1::2], strict=True)
        ]
        if elsewhere := list({holder for _, holder in met} - by_address.keys()):
            by_address |= zip(elsewhere, await self._connection.run(map(_reading, elsewhere)), strict=True)
        holders: dict[int, set[bytes]] = {}
        for place, holder in sorted(met):
            if by_address[holder]:
                holders.setdefault(place, set()).add(by_address[holder])
        return holders

    async def join(
        self, groups: Mapping[str, Sequence[Sighting]], lifetime: int
    ) -> dict[str, list[Sighting]]:
        """Add each (time, member) to its group, and return those groups' recent members."""
        items = [
            (
                _group_key(name),
                (orjson.dumps([part for at, member in added for part in (f"{at:.3f}", member)]),),
            )
            for name, added in groups.items()
        ]
        replies = await self._connection.each("add_copies", (lifetime, _GROUP_SIZE), items)
        return {
            name: [(float(at), member.decode()) for member, at in zip(flat[::2], flat[1::2], strict=True)]
            for name, flat in zip(groups, replies, strict=True)
        }

    async def have_joined(self, members: Sequence[tuple[str, str]]) -> list[bool]:
        """For each (group, member), whether it is among that group's recent members."""
        times = await self._connection.run(("ZSCORE", _group_key(name), member) for name, member in members)
        return [at is not None for at in times]


def _group_key(name: str) -> str:
    return _GROUPS + sha256(name.encode()).hexdigest()[:32]


def _claiming(wanted: Sequence[bytes], began: int, period: int, seconds_left: int) -> Command:
    shard = chr(wanted[0][0])
    keys = [f"{_BANDS}{{{shard}}}:{began - age * period}" for age in range(_PERIODS + 1)]
    # Shards expire a second apart, since Redis stands still while it frees a large one.
    return "EVAL", _CLAIM, len(keys), *keys, b"".join(wanted), seconds_left + int(shard, 16)


def _reading(address: bytes) -> Command:
    start, length = int(address[_NAME:_START], 16), int(address[_START:], 16)
    return "GETRANGE", _CLAIMS.encode() + address[:_NAME], start, start + length - 1
