"""What is written to a post's hash, and how it is spelled for lua/write_post.lua."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha1, sha256
from typing import Any, Literal, NamedTuple, Self

import orjson

from grox import label_record
from grox.label_record import POST_PREFIX
from grox.labels import DELETED
from grox.post import Deletion, PostRef
from stores.connection import Command

_LONGEST_STORED_URL = 256 * 1024
_DELETED = label_record.encode([DELETED], None, None, None)

CAUTION = ""

Kind = Literal["post", "enclosed", "ancestor"]
# What a judgement lacks: a look at the pictures, some of the media, the media for now, or anything at all.
Gaps = Literal["imagery", "media", "waiting", "all"]


class Arrival(float):
    """When a Kafka record arrived, in seconds since 1970. Its offset orders it within its partition."""

    __slots__ = ("offset", "partition")
    partition: int
    offset: int

    def __new__(cls, time: float, partition: int, offset: int) -> Self:
        arrival = super().__new__(cls, time)
        arrival.partition, arrival.offset = partition, offset
        return arrival

    def __reduce__(self) -> tuple[type[Self], tuple[float, int, int]]:
        return type(self), (float(self), self.partition, self.offset)


@dataclass(frozen=True, slots=True)
class Evidence:
    """A violation with the labels that it earns, joined by spaces, so that it can outlast its judgement.

    `text` is the `text_digest` of the post that it is about. `campaign` names its group of copies.
    With the category `CAUTION` it is no violation, and only keeps labels.
    """

    category: str
    policy: str
    score: float
    source: str
    reason: str
    labels: str
    text: str | None = None
    campaign: str | None = None


@dataclass(frozen=True, slots=True)
class Quoter:
    """A post that encloses another. `text` is its own `text_digest`."""

    id: str
    text: str
    reposts: bool


class Entry(NamedTuple):
    """A post to store.

    An `enclosed` copy is stored only until the post itself comes. An `ancestor` is kept unjudged, as context,
    and only if the post is not yet known.
    """

    post: PostRef
    kind: Kind
    labels: Sequence[str] = ()
    judgement: bytes = b""
    embedding: bytes = b""
    # Seconds since 1970; None stands for now.
    arrived: float | None = None
    # The judgement's violations.
    evidence: Sequence[Evidence] = ()
    # Earlier findings that these gaps could hide are kept.
    gaps: Gaps | None = None
    # A second judgement, of its `media` or `again` of all of it. It is stored only if the post is unchanged.
    recheck: Literal["media", "again"] | None = None
    # What was found in the copies that it encloses, where the stored posts do not bear those copies out.
    shown: Sequence[Evidence] = ()
    # For an enclosed copy that is not safe, the post that it came in.
    quoter: Quoter | None = None
    banned: bool = False
    # Spam findings that are held against it end.
    trusted: bool = False


_EXTRAS_FROM = Entry._fields.index("evidence")
_EXTRAS = Entry._fields[_EXTRAS_FROM:]


class Refused(NamedTuple):
    """A version of a post that could not be read. `cause` is shown in its notes, so it quotes no user."""

    id: str
    cause: str
    arrived: float | None = None
    edited_at: datetime | None = None


def text_digest(text: str | None) -> str:
    """Ties a finding to one text. It is SHA-1 because that is the digest which Redis's scripts have."""
    return sha1((text or "").encode(), usedforsecurity=False).hexdigest()


def arguments(entry: Entry | Deletion, now: float) -> tuple[str, Command]:
    """The key, and the script's arguments for it. Most entries have no extras, and take a shorter path."""
    if isinstance(entry, Deletion):
        return POST_PREFIX + entry.id, ("deletion", 0, 0, _DELETED, b"", b"", b"", b"")
    post, extras = entry.post, b""
    if any(given := entry[_EXTRAS_FROM:]):
        extras = orjson.dumps({name: value for name, value in zip(_EXTRAS, given, strict=True) if value})
    created = post.created_at.timestamp() if post.created_at else None
    own = label_record.encode(entry.labels, created, post.quotes, post.reposts)
    head = (entry.kind, post.version, _spelled(entry.arrived, now), own)
    return POST_PREFIX + post.id, (*head, _without_others(post), entry.judgement, entry.embedding, extras)


def refusal_arguments(refused: Refused, now: float) -> tuple[str, Command]:
    """The key and the argument for lua/refuse_post.lua. Times are strings, since its JSON rounds numbers."""
    fields = {"cause": refused.cause, "arrived": _spelled(refused.arrived, now)}
    if refused.edited_at:
        fields["edited"] = repr(refused.edited_at.timestamp())
    return POST_PREFIX + refused.id, (orjson.dumps(fields),)


def _spelled(arrived: float | None, now: float) -> str:
    if isinstance(arrived, Arrival):
        return f"{arrived:.6f} {arrived.partition} {arrived.offset}"
    return f"{now if arrived is None else arrived:.6f}"


def _without_others(post: PostRef) -> bytes:
    """The post with other posts reduced to their ids, so that deleting one removes its only stored text."""
    fields: dict[str, Any] = {name: value for name, value in post.__dict__.items() if value or value == ""}
    if post.author:
        fields["author"] = {name: value for name, value in post.author.__dict__.items() if value is not None}
    if post.ancestors:
        ends = dict.fromkeys((post.ancestors[0].id, post.ancestors[-1].id))
        fields["ancestors"] = [{"id": key} for key in ends]
    if post.quoted:
        fields["quoted_id"] = fields.pop("quoted").id
    if post.reposted:
        fields["repost_of"] = fields.pop("reposted").id
    if post.media:
        fields["media"] = [{**item.__dict__, "url": stored_url(item.url)} for item in post.media]
    if post.links:
        fields["links"] = [
            {**link.__dict__, "image": link.image and stored_url(link.image)} for link in post.links
        ]
    return orjson.dumps(fields)


def stored_url(url: str) -> str:
    """A very long address is stored as its digest, so that swapping one for another is still an edit."""
    return url if len(url) <= _LONGEST_STORED_URL else f"omitted:{sha256(url.encode()).hexdigest()}"
