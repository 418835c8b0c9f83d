"""Reading what one person did, whom they follow and block, and what they were served."""

from collections.abc import Iterable, Sequence
from math import ceil
from typing import NamedTuple

from stores.connection import Connection
from stores.feed import keys


class Mark(NamedTuple):
    """An action as stored. `target` is a post, an account, or in a post's own list the user who acted."""

    action: str
    target: str
    at: float
    # False if the event came without a time, so that `at` is when it was stored.
    dated: bool = True


def marks_of(reply: Sequence[bytes]) -> list[Mark]:
    """The marks in a sorted set that was read with its scores."""
    marks = []
    for member, score in zip(reply[::2], map(float, reply[1::2]), strict=True):
        action, _, target = member.decode().partition(":")
        marks.append(Mark(action, target, score // 1 / 1000, score % 1 == 0))
    return marks


def _targets(members: Iterable[bytes], prefix: bytes) -> list[str]:
    start = len(prefix)
    return [member[start:].decode() for member in members if member.startswith(prefix)]


class People:
    """`max_age` is the age in seconds of the oldest post in a feed."""

    def __init__(self, connection: Connection, max_age: float) -> None:
        self._connection = connection
        self._served_lifetime = min(ceil(max_age), 2**31)

    async def marks(self, prefix: str, names: Iterable[str]) -> list[list[Mark]]:
        """For each name, the marks under `prefix + name`, oldest first."""
        wanted = (prefix + name for name in names)
        replies = await keys.read_each(self._connection, wanted, "ZRANGE", 0, -1, "WITHSCORES")
        return [marks_of(reply) if reply else [] for reply in replies]

    async def actions(self, user: str) -> list[Mark]:
        """What the user did to posts, oldest first."""
        return (await self.marks(keys.ACTIONS, [user]))[0]

    async def follows(self, users: Iterable[str]) -> list[list[str]]:
        """The accounts that each user follows."""
        replies = await keys.read_each(self._connection, (keys.FOLLOWS + u for u in users), "ZRANGE", 0, -1)
        return [_targets(members, b"follow:") for members in replies]

    async def blocked_or_muted(self, user: str) -> list[str]:
        """The accounts that the user does not want to see."""
        members = await self._connection.one("ZRANGE", keys.BLOCKS + user, 0, -1)
        return _targets(members, b"block:") + _targets(members, b"mute:")

    async def blocking(self, user: str, accounts: Sequence[str]) -> list[str]:
        """Those of `accounts` that block or mute the user."""
        wanted = (keys.BLOCKS + account for account in accounts)
        replies = await keys.read_each(self._connection, wanted, "ZMSCORE", f"block:{user}", f"mute:{user}")
        return [account for account, scores in zip(accounts, replies, strict=True) if any(scores)]

    async def served(self, user: str) -> bytes:
        """The hashes of the posts served to the user, 8 bytes each."""
        return await self._connection.one("GET", keys.SERVED + user) or b""

    async def add_served(self, user: str, hashes: bytes) -> None:
        """Remember more served posts, until they are too old for any feed."""
        shared = (8 * keys.MAX_SERVED, self._served_lifetime)
        await self._connection.each("feed_served", shared, [(keys.SERVED + user, (hashes,))])
