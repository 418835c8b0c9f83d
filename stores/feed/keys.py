"""The feed's Redis keys, with the limit on each. Every command touches one key, so all work on a cluster."""

from collections.abc import AsyncIterator, Iterable, Sequence
from hashlib import blake2b
from typing import Any

from stores.connection import Argument, Connection

# Sorted set of post ids, by the time that each counts as posted.
TIMELINE = "grox:feed:timeline"
MAX_TIMELINE = 5_000_000
# Stream of what changed, which servers follow.
CHANGES = "grox:feed:changes"
MAX_CHANGES = 20_000

# The rest are prefixes. These sorted sets hold `ACTION:TARGET` by time, and keep the newest members.
ACTIONS = "grox:feed:actions:"  # + user: what they did to posts
MAX_ACTIONS = 1000
ENGAGED = "grox:feed:engaged:"  # + post: who engaged with it
MAX_ENGAGED = 2000
FOLLOWS = "grox:feed:follows:"  # + user
MAX_FOLLOWS = 10_000
BLOCKS = "grox:feed:blocks:"  # + user: blocks and mutes
MAX_BLOCKS = 50_000
# + user: what each of a platform's records was, so that its deletion can be undone. Likes have a set of
# their own, or they would soon push the blocks out.
LIKE_RECORDS = "grox:feed:like-records:"
ACCOUNT_RECORDS = "grox:feed:account-records:"

IMPRESSIONS = "grox:feed:impressions:"  # + user: hash of Bloom filters
SERVED = "grox:feed:served:"  # + user: string of 8-byte post hashes
MAX_SERVED = 10_000
IMPLIED = "grox:feed:implied:"  # + post: the events that this reply, quote or repost stands for

OF_A_USER = (ACTIONS, FOLLOWS, BLOCKS, LIKE_RECORDS, ACCOUNT_RECORDS, IMPRESSIONS, SERVED)

# Bounds how long one call holds Redis up.
KEYS_A_CALL = 500


def hash_of(name: str) -> int:
    """A 64-bit number for a post's or an account's id, the same in every process."""
    return int.from_bytes(blake2b(name.encode(errors="replace"), digest_size=8).digest(), "little")


async def read_each(
    connection: Connection, keys: Iterable[str], command: str, *arguments: Argument
) -> list[Any]:
    """The reply to `command KEY arguments…` for each key."""
    items: Sequence[tuple[str, tuple[()]]] = [(key, ()) for key in keys]
    shared = (command, len(arguments), *arguments)
    replies: list[Any] = []
    for start in range(0, len(items), KEYS_A_CALL):
        replies += await connection.each("feed_read", shared, items[start : start + KEYS_A_CALL])
    return replies


async def scan(connection: Connection, prefix: str) -> AsyncIterator[list[str]]:
    """What follows `prefix` in every key that has it, some at a time. A name may come twice."""
    cursor = None
    while cursor != "":
        cursor, found = await connection.scan(prefix + "*", cursor or "")
        if found:
            yield [key.decode()[len(prefix) :] for key in found]
