"""Posts with their labels and judgements: one Redis hash a post, changed only by scripts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, Literal, NamedTuple

import orjson

from grox import label_record
from grox.annotation import Override
from grox.errors import InputError
from grox.label_record import POST_PREFIX, LabelRecord
from grox.labels import DELETED, LABEL_PATTERN
from grox.post import Deletion, PostRef
from stores.connection import Command, Connection

# A deletion must outlast any redelivery of the post, however short the retention.
_SHORTEST_TOMBSTONE = 30 * 86400
_LONGEST_STORED_URL = 256 * 1024
_DELETED = label_record.encode([DELETED], None, None, None)

Kind = Literal["post", "enclosed", "ancestor"]
WriteResult = Literal["added", "replaced", "overridden", "stale", "deleted"]


class Entry(NamedTuple):
    """A post to store. An `ancestor` is kept unjudged, as context, and only if the post is not yet known."""

    post: PostRef
    kind: Kind
    labels: Sequence[str] = ()
    judgement: bytes = b""
    embedding: bytes = b""


class Written(NamedTuple):
    """`record` is None where the post's labels are now just those that were given."""

    outcome: WriteResult
    record: LabelRecord | None = None


_ADDED = Written("added")


@dataclass(frozen=True, slots=True)
class StoredPost:
    """`post` is None once deleted; `judgement` is None for a post that was never judged."""

    id: str
    post: PostRef | None
    judgement: dict[str, Any] | None
    override: Override | None
    sources: dict[str, list[str]]
    deleted: bool


class Posts:
    def __init__(self, connection: Connection, retention: int) -> None:
        self._connection = connection
        self._retention = retention

    async def write(self, entries: Sequence[Entry | Deletion]) -> list[Written]:
        """Store in order. An older version never replaces a newer one, and nothing revives a deleted post."""
        tombstones = self._retention and max(self._retention, _SHORTEST_TOMBSTONE)
        items = [_arguments(entry) for entry in entries]
        replies = await self._connection.each("write_post", (self._retention, tombstones), items)
        return [_ADDED if r == 1 else Written(r[0].decode(), label_record.decode(r[1])) for r in replies]

    async def get(self, ids: Sequence[str]) -> list[StoredPost | None]:
        fields = ("format", "post", "judgement", "override", "sources", "deleted")
        replies = await self._connection.run(("HMGET", POST_PREFIX + key, *fields) for key in ids)
        return [_stored(key, *reply) for key, reply in zip(ids, replies, strict=True)]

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

    async def set_labels(self, source: str, labels: Mapping[str, Sequence[str]]) -> list[bool]:
        """Replace what `source` says of each post, for good. False where the post is deleted."""
        for label in {label for given in labels.values() for label in given}:
            if label == DELETED or not re.fullmatch(LABEL_PATTERN, label):
                raise InputError(
                    f"{label[:70]!r} is no label: use capitals, digits and _, such as NSFW_TEXT."
                )
        items = [(POST_PREFIX + key, (" ".join(given),)) for key, given in labels.items()]
        return [bool(r) for r in await self._connection.each("set_labels", (self._retention, source), items)]


def _arguments(entry: Entry | Deletion) -> tuple[str, Command]:
    if isinstance(entry, Deletion):
        return POST_PREFIX + entry.id, ("deletion", 0, _DELETED, b"", b"", b"")
    post, kind, labels, judgement, embedding = entry
    created = post.created_at.timestamp() if post.created_at else None
    own = label_record.encode(labels, created, post.quotes, post.reposts)
    return POST_PREFIX + post.id, (kind, post.version, own, _without_others(post), judgement, embedding)


def _without_others(post: PostRef) -> bytes:
    """The post with other posts reduced to their ids, so that deleting one removes its only stored text."""
    fields: dict[str, Any] = {name: value for name, value in post.__dict__.items() if value or value == ""}
    if post.author:
        fields["author"] = post.author.__dict__
    if post.ancestors:
        ends = dict.fromkeys((post.ancestors[0].id, post.ancestors[-1].id))
        fields["ancestors"] = [{"id": key} for key in ends]
    if post.quoted:
        fields["quoted_id"] = fields.pop("quoted").id
    if post.reposted:
        fields["repost_of"] = fields.pop("reposted").id
    if post.media:
        fields["media"] = [{**item.__dict__, "url": _short(item.url)} for item in post.media]
    return orjson.dumps(fields)


def _short(url: str) -> str:
    # The digest lets an edit that swaps one large picture for another be seen as a change.
    return url if len(url) <= _LONGEST_STORED_URL else f"omitted:{sha256(url.encode()).hexdigest()}"


def _stored(post_id: str, *fields: bytes | None) -> StoredPost | None:
    version, post, judgement, override, sources, deleted = fields
    if version is None or int(version) != label_record.FORMAT:
        return None
    return StoredPost(
        id=post_id,
        post=PostRef.model_validate_json(post) if post else None,
        judgement=orjson.loads(judgement) if judgement else None,
        override=Override.model_validate_json(override) if override else None,
        sources={name: given.split() for name, given in orjson.loads(sources or b"{}").items()},
        deleted=deleted is not None,
    )
