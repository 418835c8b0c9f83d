"""Posts with their labels and judgements: one Redis hash a post, changed only by scripts."""

import re
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import orjson

from grox import label_record
from grox.errors import InputError
from grox.label_record import POST_PREFIX, LabelRecord
from grox.labels import DELETED, LABEL_PATTERN, MEDIUM_RISK
from grox.post import Deletion, PostRef
from stores.connection import Command, Connection
from stores.content.entries import Entry, Evidence, Kind, Quoter, Refused, arguments, refusal_arguments
from stores.content.media_results import MediaResults
from stores.content.stored_post import FIELDS, StoredPost, stored_post

__all__ = ["Entry", "Kind", "Posts", "Refused", "StoredPost", "Written"]

# A deletion must outlast any redelivery of the post, however short the retention.
_SHORTEST_TOMBSTONE = 30 * 86400
_WRITE_POST = "compare_versions+keep_findings+write_post"
_ENDS_AN_APPROVAL = " ".join(sorted(MEDIUM_RISK))
# Counts erasures since the embedded server last rewrote its files; see stores/embedded/supervisor.py.
_ERASURES = "grox:erasures"

WriteResult = Literal["added", "replaced", "overridden", "stale", "deleted"]
# For each post that a call changed, its labels before the change.
LabelsBefore = dict[str, tuple[str, ...]]


class Misquoted(NamedTuple):
    """Posts that enclosed a copy with these findings and labels, which the real post has not borne out."""

    quoters: list[Quoter]
    findings: list[Evidence]
    labels: list[str]


class Written(NamedTuple):
    """What became of one entry. `record` is None where the post has just the labels that were given."""

    outcome: WriteResult
    record: LabelRecord | None = None
    # None if the post had no labels stored.
    before: tuple[str, ...] | None = None
    revision: int = 0
    # True if its annotation has more than the entry's judgement: held findings, or a ban.
    amended: bool = False
    # True if the write ended a moderator's approval.
    reopened: bool = False
    # True for an enclosed copy that the stored post does not vouch for.
    differs: bool = False
    # Given with each write of the post until `settle_misquotes` is called.
    misquoted: Misquoted | None = None
    # For a deletion, the keys of the post's author and of its thread's root.
    author: str | None = None
    root: str | None = None


_ADDED = Written("added")


class Posts:
    def __init__(self, connection: Connection, retention: int) -> None:
        self._connection = connection
        self._retention = retention

    async def write(self, entries: Sequence[Entry | Deletion], *, campaigns: bool = True) -> list[Written]:
        """Store in order. An older version never replaces a newer one, and nothing revives a deleted post.

        Without `campaigns`, the findings of coordinated spam that are held against these posts end.
        """
        now = time.time()
        tombstones = self._retention and max(self._retention, _SHORTEST_TOMBSTONE)
        shared = (self._retention, tombstones, now, int(campaigns))
        if deleted := [entry.id for entry in entries if isinstance(entry, Deletion)]:
            await MediaResults(self._connection).forget(deleted)
            # Noted before as well as after, since this process may be killed between the two steps.
            await self.note_erasure()
        replies = await self._connection.each(_WRITE_POST, shared, [arguments(e, now) for e in entries])
        if deleted:
            await self.note_erasure()
        return [_ADDED if reply == 1 else _written(*reply) for reply in replies]

    async def note_erasure(self) -> None:
        """Have the embedded server rewrite its files soon, so that what was just erased leaves the disk."""
        await self._connection.one("INCR", _ERASURES)

    async def refuse(self, refused: Sequence[Refused]) -> LabelsBefore:
        """Make each post not judged, unless a later version is stored. Findings stay; an approval ends."""
        now = time.time()
        items = [refusal_arguments(one, now) for one in refused]
        return await self._change("refuse_post", (self._retention, now), items)

    async def hold(self, findings: Mapping[str, Sequence[Evidence]]) -> LabelsBefore:
        """Add findings to posts, by id. Each counts against the text that it names, until an edit."""
        items = [(POST_PREFIX + key, (orjson.dumps(found),)) for key, found in findings.items()]
        return await self._change("hold_findings", (self._retention,), items)

    async def settle_misquotes(self, ids: Iterable[str]) -> None:
        """Forget each post's `Written.misquoted`, once the quoting posts hold those findings."""
        await self._connection.run(("HDEL", POST_PREFIX + key, "misquoted") for key in ids)

    async def set_banned(self, ids: Sequence[str], banned: bool) -> LabelsBefore:
        """Drop the posts for their author's ban, whatever else is decided; or lift that."""
        return await self._change("set_banned", (int(banned),), [(POST_PREFIX + key, ()) for key in ids])

    async def drop_copies(self, ids: Sequence[str]) -> LabelsBefore:
        """Erase those among `ids` that are known only as copies or ancestors inside other posts.

        No marker stays: a copy can borrow any id, and the real post must still be able to come.
        """
        if before := await self._change("drop_copy", (), [(POST_PREFIX + key, ()) for key in ids]):
            await self.note_erasure()
        return before

    async def set_labels(self, source: str, labels: Mapping[str, Sequence[str]]) -> list[bool]:
        """Replace what `source` says of each post, for good. False where the post is deleted."""
        before = await self._set_labels(source, labels)
        return [key in before for key in labels]

    async def label(self, source: str, post_id: str, labels: Sequence[str]) -> tuple[str, ...] | None:
        """As `set_labels`, for one post. Returns its labels before, or None if it is deleted."""
        return (await self._set_labels(source, {post_id: labels})).get(post_id)

    async def get(self, ids: Sequence[str]) -> list[StoredPost | None]:
        """Each post, or None where the store has never heard of it."""
        replies = await self._connection.run(("HMGET", POST_PREFIX + key, *FIELDS) for key in ids)
        return [stored_post(key, reply) for key, reply in zip(ids, replies, strict=True)]

    async def contents(self, ids: Sequence[str]) -> dict[str, PostRef]:
        """The posts among `ids` whose content is stored."""
        replies = await self._connection.run(("HGET", POST_PREFIX + key, "post") for key in ids)
        return {key: PostRef.model_validate_json(r) for key, r in zip(ids, replies, strict=True) if r}

    async def embedding(self, post_id: str) -> list[float] | None:
        """The post's vector, of unit length."""
        packed = await self._connection.one("HGET", POST_PREFIX + post_id, "embedding")
        values = memoryview(packed or b"").cast("b").tolist()
        length = sum(value * value for value in values) ** 0.5 or 1.0
        return [round(value / length, 5) for value in values] or None

    async def _set_labels(self, source: str, labels: Mapping[str, Sequence[str]]) -> LabelsBefore:
        for label in {label for given in labels.values() for label in given}:
            if label == DELETED or not re.fullmatch(LABEL_PATTERN, label):
                raise InputError(
                    f"{label[:70]!r} is no label: use capitals, digits and _, such as NSFW_TEXT."
                )
        items = [(POST_PREFIX + key, (" ".join(given),)) for key, given in labels.items()]
        return await self._change("set_labels", (self._retention, source, _ENDS_AN_APPROVAL), items)

    async def _change(
        self, script: str, shared: Command, items: Sequence[tuple[str, Command]]
    ) -> LabelsBefore:
        """Run a script that replies 0 for a post it leaves alone, and else with its labels before."""
        before: LabelsBefore = {}
        for (key, _), reply in zip(items, await self._connection.each(script, shared, items), strict=True):
            if reply:
                before.setdefault(key.removeprefix(POST_PREFIX), label_record.decode(reply[0]).labels)
        return before


def _written(outcome: bytes, after: bytes | None, before: bytes | None, json: bytes) -> Written:
    details: dict[str, Any] = orjson.loads(json)
    if "misquoted" in details:
        fields = orjson.loads(details["misquoted"])
        details["misquoted"] = Misquoted(
            [Quoter(**quoter) for quoter in fields["quoters"]],
            [Evidence(**finding) for finding in fields.get("findings", ())],
            fields["labels"].split(),
        )
    details |= {"outcome": outcome.decode(), "record": label_record.decode(after)}
    return Written(before=label_record.decode(before).labels if before else None, **details)
