"""Acts that were begun and are not logged yet, so that a crash loses no audit entry and no webhook.

A post and the audit log may lie on different nodes, so no script can write both. An act is therefore noted
first. If its request dies, `recover` later tells from the store whether it took effect.
"""

import secrets
import time
from collections.abc import Iterable, Sequence
from datetime import datetime

from pydantic import BaseModel, Field

from stores.moderation.audit import BEGUN_KEY, Act
from stores.store import Store

# An act is left to its own request for this long, and given up if it has had no effect after the second.
_GRACE_SECONDS, _GIVE_UP_SECONDS = 10, 300
_PAGE = 500


class Intent(BaseModel):
    """`at` dates the decision or status that the act writes, or for an undo the one that it takes back."""

    act: Act
    at: datetime | None
    token: str = Field(default_factory=lambda: secrets.token_hex(12))
    begun: float = Field(default_factory=time.time)


class Journal:
    """Cheap to make: it holds no data."""

    def __init__(self, store: Store) -> None:
        self._store = store

    async def begin(self, intents: Sequence[Intent]) -> None:
        """Call this before acting."""
        if fields := [part for intent in intents for part in (intent.token, intent.model_dump_json())]:
            await self._store.connection.one("HSET", BEGUN_KEY, *fields)

    async def finish(self, done: Sequence[Intent], refused: Iterable[Intent] = ()) -> None:
        """Log each act that was done, once however often this is called, and forget the refused ones."""
        await self._store.desk.audit.record_begun({intent.token: intent.act for intent in done})
        if tokens := [intent.token for intent in refused]:
            await self._store.connection.one("HDEL", BEGUN_KEY, *tokens)
        # A post that was deleted meanwhile had no entry yet to take its words out of.
        if quoted := [i.act.post for i in done if i.act.post and i.act.unquoted is not None]:
            stored = await self._store.posts.contents(quoted)
            await self._store.desk.unquote([key for key in quoted if key not in stored])

    async def recover(self, now: float, *, author: str | None = None) -> None:
        """Announce and log the acts that took effect and whose requests died: all, or one author's."""
        cursor = None
        while cursor != 0:
            cursor, page = await self._store.connection.one("HSCAN", BEGUN_KEY, cursor or 0, "COUNT", _PAGE)
            intents = sorted(map(Intent.model_validate_json, page.values()), key=lambda intent: intent.begun)
            left = [i for i in intents if now > i.begun + _GRACE_SECONDS and author in (None, i.act.author)]
            done = [intent for intent in left if await self._took_effect(intent)]
            await self._store.desk.relabelled({intent.act.post: None for intent in done if intent.act.post})
            await self.finish(done, (intent for intent in left if now > intent.begun + _GIVE_UP_SECONDS))

    async def _took_effect(self, intent: Intent) -> bool:
        if intent.act.post is None:
            standing_at = (await self._store.standing.get(intent.act.author or "")).at
        else:
            [stored] = await self._store.posts.get([intent.act.post])
            if stored is None or stored.deleted:
                return False
            standing_at = stored.override.at if stored.override else None
        if intent.act.action in ("undo", "restore"):
            # An undo leaves nothing, or the earlier decision that had been replaced.
            return intent.at is not None and (standing_at is None or standing_at < intent.at)
        return standing_at == intent.at
