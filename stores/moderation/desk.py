"""Keeps the moderators' view in step with the store: the indexes, the queues, and the webhooks to send.

Every write of a post's labels is followed by `after_store` or `relabelled`. Both work from what is stored
now, so calling them again is harmless, and a redelivery mends whatever a crash left undone.
"""

import time
from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

from grox.desk_records import Report
from grox.label_record import POST_PREFIX
from grox.labels import BANNED, DELETED
from grox.settings import Settings
from stores.connection import Connection
from stores.content.posts import Posts
from stores.moderation import triage
from stores.moderation.announcements import State
from stores.moderation.audit import Audit
from stores.moderation.case_updates import Labels, News, announce, update
from stores.moderation.cases import Case, Cases
from stores.moderation.named_keys import NamedKeys
from stores.moderation.post_index import PostIndex, lifetime_of
from stores.moderation.review_queues import Move, ReviewQueues, Row
from stores.moderation.standing import Standing
from stores.moderation.webhook_outbox import WebhookOutbox

_ROWS_AT_ONCE = 500


class Stored(NamedTuple):
    """One write by an engine. `before` is None for a post that was not stored; `after` is () for an ancestor.

    `review` says that the engine found a violation or was in doubt.
    """

    id: str
    author: str | None
    before: Labels | None
    after: Labels
    review: bool = False
    campaign: str | None = None


class Desk:
    """The moderators' stores. Only the methods here move a post between queues."""

    def __init__(self, connection: Connection, posts: Posts, standing: Standing, settings: Settings) -> None:
        self._connection = connection
        self._posts = posts
        self._standing = standing
        self._retention = ceil(settings.retention_days * 86400)
        self.index = PostIndex(connection, self._retention, settings.search_posts)
        self.cases = Cases(connection)
        self.queues = ReviewQueues(connection, self._retention)
        self.audit = Audit(connection)
        self.keys = NamedKeys(connection, self.audit)
        self.webhooks = WebhookOutbox(connection, configured=bool(settings.webhook_url))

    async def after_store(self, writes: Sequence[Stored], now: float, *, again: bool = False) -> None:
        """Follow up a batch. `again` means that its posts were judged anew, and did not arrive."""
        alive = [write for write in writes if DELETED not in write.after]
        if not again:
            await self.index.add([(w.author, w.id, self._retention) for w in alive if w.author], now)
            await self.index.add_recent(
                [(now + place / 1e6, write.id) for place, write in enumerate(alive) if write.after],
                deleted=[write.id for write in writes if DELETED in write.after],
            )
        late = await self._settle_bans([write for write in alive if write.after])

        # Most posts are new and clean, and need nothing more.
        known = [write.id for write in writes if write.before is not None or DELETED in write.after]
        wanted = {key for key, exists in zip(known, await self.cases.exist(known), strict=True) if exists}
        wanted.update(late)
        wanted.update(write.id for write in writes if write.review or _worth_telling(write))
        news: dict[str, News] = {}
        for write in writes:
            if write.id in wanted and (write.after or write.id not in news):
                before = news[write.id].before if write.id in news else write.before
                # A redelivery whose labels stand says nothing new of a doubt: it may be an older version.
                review = write.review if write.review or again or write.before != write.after else None
                news[write.id] = News(before, review, write.campaign, judged=True)
        await self._refresh(news)
        await self.unquote([write.id for write in writes if DELETED in write.after])

    async def unquote(self, deleted: Sequence[str]) -> None:
        """Take deleted posts' words out of the reasons that were given about them."""
        if not (deleted and (quoting := await self.audit.quoting(deleted))):
            return
        by_author: dict[str, dict[str, str]] = {}
        for act in quoting.values():
            if act.author and act.reason and act.unquoted:
                by_author.setdefault(act.author, {})[act.reason] = act.unquoted
        # A ban that is made with a removal has the same reason. It goes first, so that a retry finds it.
        for author, reasons in by_author.items():
            await self.audit.reword(author, reasons)
            if (status := await self._standing.get(author)).reason in reasons:
                reworded = status.model_copy(update={"reason": reasons[status.reason]})
                await self._standing.set(author, reworded, if_status=status.status)
        await self.audit.replace(
            {number: act._replace(reason=act.unquoted, unquoted=None) for number, act in quoting.items()}
        )
        await self._posts.note_erasure()

    async def relabelled(
        self, before: Mapping[str, Labels | None], *, campaign: str | None = None, labelled: bool = False
    ) -> None:
        """Follow up any other write, given each post's labels before it, or None if they did not change.

        `labelled` means that an outside source gave labels, which queues the post even if it was decided.
        """
        await self._refresh(
            {
                key: News(labels, campaign=campaign, labelled=labelled, judged=bool(campaign))
                for key, labels in before.items()
            }
        )

    async def watch(self, ids: Sequence[str]) -> None:
        """Note how these posts stand before their labels are written.

        If the caller then dies before `relabelled`, its retry changes nothing, and is announced all the same.
        """
        cases = await self.cases.exist(ids)
        await self._refresh({key: News() for key, exists in zip(ids, cases, strict=True) if not exists})

    async def report(self, post_id: str, report: Report) -> tuple[bool, int]:
        """Store a report and queue its post. Returns whether it is new, and how many the post has."""
        lifetime = lifetime_of(await self._connection.one("TTL", POST_PREFIX + post_id))
        receipt = await self.cases.report(post_id, report, lifetime)
        await self.relabelled({post_id: None})
        return receipt

    async def rank_old_rows(self) -> None:
        """Give the posts that an earlier release queued their places by harm."""
        while times := await self.queues.unranked():
            await self._refresh({key: News(opened_at=at) for key, at in times.items()})

    async def replace_rows(self, rows: Sequence[Row]) -> None:
        """Put the posts of rows that are in the wrong place where they now belong, if anywhere."""
        await self._refresh({row.post_id: News(row_of=row.campaign) for row in rows})

    async def drop_expired_rows(self) -> None:
        """Take the posts that have expired out of the queues, so that their sizes are right."""
        expired = []
        async for rows in self.queues.waiting():
            stored = await self._connection.each(
                "has_key", (), [(POST_PREFIX + row.post_id, ()) for row in rows]
            )
            expired += [row for row, exists in zip(rows, stored, strict=True) if not exists]
        # Only now, since taking rows out would shift the pages that are being read.
        for start in range(0, len(expired), _ROWS_AT_ONCE):
            await self.replace_rows(expired[start : start + _ROWS_AT_ONCE])

    async def _settle_bans(self, writes: Sequence[Stored]) -> list[str]:
        """Apply a ban that was made or lifted during a write, and so missed it. Returns what changed."""
        statuses = await self._standing.of(write.author for write in writes)
        changed: list[str] = []
        for write in writes:
            banned = statuses.get(write.author or "") == "banned"
            if write.author and banned != (BANNED in write.after):
                changed += await self._posts.set_banned(
                    await self.index.owned(write.author, [write.id]), banned
                )
        return changed

    async def _refresh(self, news: Mapping[str, News]) -> None:
        if not news:
            return
        ids, now = list(news), time.time()
        # Cases are read first: a case that is newer than its post would have a change announced backwards.
        cases = await self.cases.get(ids)
        posts = await self._posts.get(ids)
        records = await self._connection.label_records(ids)
        lifetimes = map(lifetime_of, await self._connection.run(("TTL", POST_PREFIX + key) for key in ids))
        unseen = [
            key for key, case in zip(ids, cases, strict=True) if not case.opened_at and not news[key].judged
        ]
        doubted = dict(zip(unseen, await self.queues.were_doubted(unseen), strict=True))

        announced: list[tuple[str, bytes]] = []
        moves, kept, gone, reindexed = [], [], [], []
        for key, stored, case, lifetime in zip(ids, posts, cases, lifetimes, strict=True):
            former_campaign = news[key].row_of or case.campaign
            if stored and (stored.post or stored.deleted):
                announced += announce(stored, records[key].labels, case, news[key], now)
            if stored and stored.post:
                case.doubtful |= doubted.get(key, False)
                if case.decided != bool(stored.override) and (author := stored.post.author_key):
                    reindexed.append((author, key, lifetime))
                update(case, stored, news[key], now)
                kept.append((key, case, lifetime))
            else:
                gone.append(key)
                await self.index.remove(case.author, [key] if case.author else [])
            moves.append(Move(key, triage.place(stored, case), former_campaign))

        # Events are stored before the case says that they were, so a crash repeats one and never loses it.
        await self.webhooks.add(announced, now)
        await self.queues.move(moves)
        await self.index.add(reindexed, now, shorten=True)
        await self.cases.save(kept)
        await self.cases.delete(gone)
        await self._catch_up([key for key, _, _ in kept], [case for _, case, _ in kept], records)

    async def _catch_up(self, ids: list[str], cases: list[Case], seen: Mapping[str, object]) -> None:
        """Redo the posts that someone else changed meanwhile, since our writes may have come last."""
        records, latest = await self._connection.label_records(ids), await self.cases.get(ids)
        changed = [
            key
            for key, old, new in zip(ids, cases, latest, strict=True)
            if records[key] != seen[key] or (old.reports, old.appeals) != (new.reports, new.appeals)
        ]
        await self._refresh(dict.fromkeys(changed, News()))


def _worth_telling(write: Stored) -> bool:
    if write.before is None:
        return DELETED not in write.after and _is_restricted(write.after)
    if DELETED in write.after:
        return DELETED not in write.before
    return write.before != write.after or _is_restricted(write.after)


@lru_cache(maxsize=1024)
def _is_restricted(labels: Labels) -> bool:
    return State.of(labels) != State()
