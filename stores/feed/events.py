"""Writing events. Storing one twice, or several in any order, leaves the same state."""

import logging
from collections.abc import Iterator, Sequence

from grox.events import ACCOUNT_ACTIONS, Event
from stores.connection import Command, Connection
from stores.feed import keys
from stores.feed.changes import announcement
from stores.feed.impressions import Impressions

log = logging.getLogger(__name__)

# The actions that count towards a post's popularity, and those that speak against it.
ENGAGEMENTS = ("like", "reply", "repost", "quote", "click", "share", "dwell")
OBJECTIONS = ("not_interested", "report")
# A shorter stay on a post says only that it was seen.
SHORTEST_DWELL_SECONDS = 5.0
# A time further ahead than this is not believed. An unblock dated 2099 would beat every later block.
_FURTHEST_AHEAD_SECONDS = 3600

_UNDOING = {"like": "unlike", "follow": "unfollow", "block": "unblock", "mute": "unmute"}
OPPOSITE = _UNDOING | {undoing: action for action, undoing in _UNDOING.items()}
# Of two opposites at the same instant, the one that shows less wins.
WINS_TIES = frozenset({"unlike", "unfollow", "block", "mute"})

_Mark = tuple[str, Command]


def action_of(event: Event) -> str:
    """The action as it is stored."""
    brief = event.action == "dwell" and (event.seconds or 0) < SHORTEST_DWELL_SECONDS
    return "impression" if brief else event.action


class Events:
    """`retention` is how many seconds an unchanged history is kept, or 0 for ever. The graph stays."""

    def __init__(self, connection: Connection, impressions: Impressions, retention: int) -> None:
        self._connection = connection
        self._impressions = impressions
        self._retention = retention
        self._warned_of_blocks = False

    async def record(self, events: Sequence[Event], now: float) -> None:
        """Returning means that all are stored and announced. `now` dates the events that have no time."""
        waiting: list[Event] = []
        for event in events:
            # What an `undo` reverses may be among the waiting events.
            if event.action == "undo" or len(waiting) == keys.KEYS_A_CALL:
                await self._write(waiting, now)
                waiting = []
            waiting += await self._reversal(event) if event.action == "undo" else [event]
        await self._write(waiting, now)

    async def _write(self, events: Sequence[Event], now: float) -> None:
        marks: list[_Mark] = []
        seen, engaged, followers = [], set(), set()
        for event in events:
            if event.at and event.at.timestamp() > now + _FURTHEST_AHEAD_SECONDS:
                event = event.model_copy(update={"at": None})
            action = action_of(event)
            if action == "impression":
                seen.append((event.user, event.post or "", event.at.timestamp() if event.at else now))
                continue
            marks += self._marks(event, now)
            if action in ("follow", "unfollow"):
                followers.add(event.user)
            elif action not in ACCOUNT_ACTIONS and action not in OBJECTIONS:
                engaged.add(event.post or "")
        await self._impressions.add(seen)
        overflowed = await self._connection.each("feed_mark", (), marks)
        if engaged or followers:
            await self._connection.one(*announcement(engaged=engaged, followers=followers))
        full = (key for (key, _), over in zip(marks, overflowed, strict=True) if over)
        if not self._warned_of_blocks and any(key.startswith(keys.BLOCKS) for key in full):
            self._warned_of_blocks = True
            log.warning("A user has over %d blocks and mutes, so their oldest lapse", keys.MAX_BLOCKS)

    def _marks(self, event: Event, now: float) -> Iterator[_Mark]:
        action, user = event.action, event.user
        # The half millisecond tells the script, and readers, that the event had no time of its own.
        time = round(event.at.timestamp() * 1000) if event.at else round(now * 1000) + 0.5

        def mark(key: str, target: str, limit: int, lifetime: int) -> _Mark:
            opposite = f"{OPPOSITE[action]}:{target}" if action in OPPOSITE else ""
            return key, (f"{action}:{target}", opposite, time, int(action in WINS_TIES), limit, lifetime)

        if action in ACCOUNT_ACTIONS:
            target = event.author or ""
            if action in ("follow", "unfollow"):
                yield mark(keys.FOLLOWS + user, target, keys.MAX_FOLLOWS, 0)
            else:
                yield mark(keys.BLOCKS + user, target, keys.MAX_BLOCKS, 0)
            records, limit, lifetime = keys.ACCOUNT_RECORDS, keys.MAX_FOLLOWS + keys.MAX_BLOCKS, 0
        else:
            target = event.post or ""
            yield mark(keys.ACTIONS + user, target, keys.MAX_ACTIONS, self._retention)
            if action not in OBJECTIONS:
                yield mark(keys.ENGAGED + target, user, keys.MAX_ENGAGED, self._retention)
            records, limit, lifetime = keys.LIKE_RECORDS, keys.MAX_ACTIONS, self._retention
        if event.record and action in _UNDOING:
            member = f"{keys.hash_of(event.record):016x}:{action}:{target}"
            yield records + user, (member, "", time, 0, limit, lifetime)

    async def _reversal(self, undo: Event) -> list[Event]:
        """The opposite of the event that had this record. One from before the log began is not known."""
        pattern = f"{keys.hash_of(undo.record or ''):016x}:*"
        for prefix in (keys.LIKE_RECORDS, keys.ACCOUNT_RECORDS):
            cursor = None
            while cursor != 0:
                cursor, found = await self._connection.one(
                    "ZSCAN", prefix + undo.user, cursor or 0, "MATCH", pattern, "COUNT", 5000
                )
                if found:
                    _, action, target = found[0][0].decode().split(":", 2)
                    field = "post" if action == "like" else "author"
                    return [undo.model_copy(update={"action": _UNDOING[action], field: target})]
        return []
