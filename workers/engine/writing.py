"""Writes a batch's posts, in an order that never leaves a quote safer than the copy that it shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from grox.post import Deletion, PostRef
from stores.content.entries import Entry, Evidence, Kind
from stores.content.posts import Written
from stores.store import Store
from tasks.context import TaskContext
from tasks.moderation import enclosures
from tasks.moderation.evidence import evidence_of, gaps_of
from tasks.policy import Policy

_ANCESTORS_KEPT = 8
_UNWRITTEN = Written("stale")


@dataclass(slots=True, eq=False)
class Row:
    """One write of a batch: a judged post, or a deletion. `copies` are the judged posts that it encloses."""

    id: str
    context: TaskContext | None = None
    copies: Sequence["Row"] = ()
    # The post that this one came inside.
    outer: TaskContext | None = None
    entry: Entry | None = None
    written: Written = _UNWRITTEN

    @property
    def stands(self) -> bool:
        """True if the store took this judgement."""
        return self.written.outcome not in ("stale", "deleted")


class Writer:
    """`judgement` gives the JSON to store for a context."""

    def __init__(self, store: Store, policy: Policy, judgement: Callable[[TaskContext], bytes]) -> None:
        self._store = store
        self._policy = policy
        self._judgement = judgement
        self._campaigns = policy.coordination.enabled and policy.thresholds["spam"] <= 1

    async def write(self, rows: Sequence[Row], *, media_read: bool) -> list[PostRef]:
        """Store the rows and set each one's `written`. Returns the ancestors that were offered with them.

        `media_read` says that these posts were stored before, while their media waited.
        """
        if early := _needed_first(rows):
            await self._write(early, media_read)
        done = set(early)
        rows_left = [row for row in rows if row not in done] if done else rows
        ancestors = _ancestors(rows)
        await self._write(rows_left, media_read, [Entry(post, "ancestor") for post in ancestors])
        await self._pass_on_misquotes(rows)
        return ancestors

    async def _write(self, rows: Sequence[Row], media_read: bool, ancestors: Sequence[Entry] = ()) -> None:
        for row in rows:
            row.entry = self._entry(row, row.context, media_read) if row.context else None
        entries = [row.entry or Deletion(id=row.id) for row in rows]
        results = await self._store.posts.write([*entries, *ancestors], campaigns=self._campaigns)
        for row, written in zip(rows, results, strict=False):
            row.written = written

    def _entry(self, row: Row, context: TaskContext, media_read: bool) -> Entry:
        post = context.post
        if context.root and context.root.id != post.ancestors[0].id:
            # With the true root stored, the next reply down finds it in one step.
            post = post.model_copy(update={"ancestors": (context.root, *post.ancestors)})
        shown = self._answer_for_copies(context, row.copies) if row.copies else ()
        kind: Kind = "enclosed" if context.enclosed else "post"
        evidence = evidence_of(context, self._policy) if context.violations else ()
        return Entry(
            post,
            kind,
            context.labels,
            self._judgement(context),
            context.embedding,
            context.arrived,
            evidence,
            gaps_of(context),
            "again" if context.again else "media" if media_read else None,
            shown,
            enclosures.quoter_of(context, row.outer) if row.outer and not _is_clean(row) else None,
            context.standing == "banned",
            context.standing == "trusted",
        )

    def _answer_for_copies(self, context: TaskContext, copies: Sequence[Row]) -> list[Evidence]:
        """Label a post for the copies in it that the store does not vouch for, and return their findings."""
        shown: list[Evidence] = []
        direct = (context.post.quotes, context.post.reposts)
        # A copy that differs may name another post than the real one does, so none inside it is reached.
        broken_chain = any(copy.written.differs for copy in copies)
        for copy in copies:
            unvouched = copy.written.differs or (broken_chain and copy.id not in direct)
            if unvouched and copy.context and copy.entry and not _is_clean(copy):
                enclosures.take_labels(context, copy.context)
                quoter = enclosures.quoter_of(copy.context, context)
                shown += enclosures.findings_against(quoter, copy.entry.evidence, copy.entry.labels)
        return shown

    async def _pass_on_misquotes(self, rows: Sequence[Row]) -> None:
        """Where a real post has replaced a different copy, put its findings on those who showed it."""
        misquoted = {row.id: row.written.misquoted for row in rows if row.written.misquoted}
        if not misquoted:
            return
        findings: dict[str, list[Evidence]] = {}
        for quoters, found, labels in misquoted.values():
            for quoter in quoters:
                findings.setdefault(quoter.id, []).extend(enclosures.findings_against(quoter, found, labels))
        before = await self._store.posts.hold(findings)
        await self._store.desk.relabelled({key: before.get(key) for key in findings})
        await self._store.posts.settle_misquotes(misquoted)


def _needed_first(rows: Sequence[Row]) -> list[Row]:
    """The rows to write ahead of the rest. Only the store's answer to a copy tells who must answer for it."""
    quoters = [row for row in rows if row.copies and not all(map(_is_clean, row.copies))]
    if not quoters:
        return []
    enclosed = {copy.id for row in quoters for copy in row.copies}
    # The real post goes before its copies, unless it is itself waiting for the answer to one.
    real = enclosed - {row.id for row in quoters}
    return [
        *(row for row in rows if not row.outer and row.id in real),
        *(row for row in rows if row.outer and row.id in enclosed),
    ]


def _is_clean(copy: Row) -> bool:
    return copy.context is None or enclosures.is_clean(copy.context)


def _ancestors(rows: Sequence[Row]) -> list[PostRef]:
    """The posts above each reply that came with their content, each linked to its own root and parent."""
    found: dict[str, PostRef] = {}
    for row in rows:
        if row.context and (thread := row.context.post.ancestors):
            for at in {0, *range(max(len(thread) - _ANCESTORS_KEPT, 0), len(thread))}:
                if thread[at].has_content and thread[at].id not in found:
                    above = {"ancestors": thread[:at]} if at else {}
                    found[thread[at].id] = thread[at].model_copy(update=above)
    return list(found.values())
