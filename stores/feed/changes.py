"""The stream through which every server hears what any worker changed. It names things, never their state."""

from collections.abc import Collection
from dataclasses import dataclass, field

import orjson

from stores.connection import Command, Connection
from stores.feed.keys import CHANGES, MAX_CHANGES, hash_of

_ENTRIES_A_READ = 200


@dataclass(slots=True)
class Changed:
    """What to read again. `followers` holds hashes, so that an erased person's id does not linger here."""

    cursor: bytes
    posts: set[str] = field(default_factory=set)
    engaged: set[str] = field(default_factory=set)
    followers: set[int] = field(default_factory=set)
    more: bool = False


def announcement(
    *, posts: Collection[str] = (), engaged: Collection[str] = (), followers: Collection[str] = ()
) -> Command:
    """The command that tells servers of changed posts, posts' engagements and users' follows."""
    entry = orjson.dumps([list(posts), list(engaged), [hash_of(user) for user in followers]])
    return ("XADD", CHANGES, "MAXLEN", "~", MAX_CHANGES, "*", "changed", entry)


class Changes:
    """Reads the stream."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def start(self) -> bytes:
        """A cursor from which `after` gives every later change."""
        cursor: bytes = await self._connection.one(*announcement())
        return cursor

    async def after(self, cursor: bytes) -> Changed | None:
        """The next changes; None if some were missed, in which case everything must be read again."""
        entries = await self._connection.one("XRANGE", CHANGES, cursor, "+", "COUNT", _ENTRIES_A_READ)
        if not entries or entries[0][0] != cursor:
            return None
        changed = Changed(entries[-1][0], more=len(entries) == _ENTRIES_A_READ)
        for _, fields in entries[1:]:
            posts, engaged, followers = orjson.loads(fields[b"changed"])
            changed.posts.update(posts)
            changed.engaged.update(engaged)
            changed.followers.update(followers)
        return changed

    async def reset(self) -> None:
        """Make every server read everything again, as is needed after a restore."""
        await self._connection.one("DEL", CHANGES)
