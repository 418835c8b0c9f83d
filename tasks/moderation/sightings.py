"""Finds, for each post of a batch, the recent posts that it is a copy of."""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

import orjson

from grox.labels import REVIEWED
from stores.content.copies import Sighting
from stores.content.entries import text_digest
from stores.content.stored_post import StoredPost
from stores.store import Store
from tasks.context import TaskContext
from tasks.moderation.fingerprint import SIGNATURE_BYTES, Wording, alike, fingerprints, wording_of
from tasks.moderation.spam_signs import Copy, is_headline, targets_of
from tasks.policy import Policy

# Strangers often write the same few words. These many different telling words are no accident.
# A crowd that answers one post repeats itself even more; a text with a link or a pitch needs fewer.
_WORDS_NEEDED = 6
_WORDS_NEEDED_OF_A_CROWD = 10
_WORDS_NEEDED_WITH_PITCH = 3
_PITCH_FROM = 0.15
# Grox is not told an account's age. One that is said to have this few followers counts as new.
_FOLLOWERS_OF_A_NEW_ACCOUNT = 2

_content = attrgetter("text", "title", "links", "media", "quotes")


class Seen(NamedTuple):
    """A post that resembles earlier ones. `firsts` are those that each began a group, earliest first."""

    context: TaskContext
    at: float
    firsts: list[Sighting]
    # True for a text that a crowd might well write in answer to one post.
    commonplace: bool
    member: str
    signature: bytes


class Found(NamedTuple):
    """The posts of a batch that are not the first of their kind.

    `repeated` are those that were counted and stored before, just as they have come now.
    """

    new: list[Seen]
    repeated: list[StoredPost]


async def find_copies(store: Store, policy: Policy, contexts: Sequence[TaskContext], now: float) -> Found:
    """Record a sighting of each post, and return those that resemble earlier ones."""
    if not (seen := await _claim(store, policy, contexts, now)):
        return Found([], [])
    # Most are new to the store, which one cheap call tells.
    records = await store.connection.label_records([one.context.post.id for one in seen])
    known = [key for key, record in records.items() if record.labels]
    stored = {post.id: post for post in await store.posts.get(known) if post}
    counted, unchanged = [], []
    for one in seen:
        post = stored.get(one.context.post.id)
        if post and (_is_outdated(one, post) or _came_before(one, post)):
            continue
        counted.append(one)
        if post and REVIEWED in records[post.id].labels and _is_same(one, post):
            unchanged.append(one)
    # A stored post has not been counted if, say, the search for campaigns was turned off then.
    joined = await store.copies.have_joined([(one.firsts[0][1], one.member) for one in unchanged])
    repeated = {id(one): one.context.post.id for one, has in zip(unchanged, joined, strict=True) if has}
    return Found([one for one in counted if id(one) not in repeated], [stored[k] for k in repeated.values()])


async def _claim(store: Store, policy: Policy, contexts: Sequence[TaskContext], now: float) -> list[Seen]:
    """Give each post the bands that are free, and return the posts that met a similar one in the others."""
    worded = [(context, wording_of(_text(context.post.title, context.post.text))) for context in contexts]
    worded = [(c, w) for c, w in worded if w.length >= _WORDS_NEEDED or _pitches(c, w)]
    if not worded:
        return []
    marks = fingerprints([wording.pieces for _, wording in worded])
    sightings = [(_time_of(context, now), _first_copy(context, w, policy)) for context, w in worded]
    # Posts of one request share a time, so a claim also has its turn: the microsecond at which it was made.
    claims = [
        (mark.bands, b"%b%d %.3f %b" % (mark.signature, turn, at, orjson.dumps(copy)))
        for turn, (mark, (at, copy)) in enumerate(zip(marks, sightings, strict=True), int(now * 1e6))
    ]
    holders = await store.copies.claim(claims, lifetime=policy.coordination.window_seconds)
    seen = []
    for number, held in holders.items():
        (context, wording), (at, fields) = worded[number], sightings[number]
        signature = marks[number].signature
        if firsts := _firsts(held, signature, orjson.dumps(fields).decode()):
            commonplace = wording.length < _WORDS_NEEDED_OF_A_CROWD and not _pitches(context, wording)
            member = orjson.dumps((*fields, *_own_signs(context, wording, policy))).decode()
            seen.append(Seen(context, at, firsts, commonplace, member, signature))
    return seen


def _firsts(claims: Iterable[bytes], signature: bytes, itself: str) -> list[Sighting]:
    """Of the claims that a post met, those of similar texts, earliest first."""
    similar = [claim for claim in claims if alike(claim[:SIGNATURE_BYTES], signature)]
    firsts: list[Sighting] = []
    for claim in sorted(similar, key=lambda claim: claim[SIGNATURE_BYTES:]):
        _, at, member = claim[SIGNATURE_BYTES:].decode().split(" ", 2)
        # A redelivery meets its own claim. That adds no group, and if it is the earliest the post is no copy.
        if not (member == itself and claim.startswith(signature)):
            firsts.append((float(at), member))
        elif not firsts:
            break
    return firsts


def copy_of(member: str) -> Copy:
    """The copy that a member of a group spells."""
    return Copy(*orjson.loads(member))


def _text(title: str | None, text: str | None) -> str:
    return f"{title}\n{text or ''}" if title else text or ""


def _time_of(context: TaskContext, now: float) -> float:
    """Only a file goes by its dates. Elsewhere an author could spread copies out by choosing them."""
    created = context.post.created_at
    return created.timestamp() if created and context.from_file else context.arrived or now


def _first_copy(context: TaskContext, wording: Wording, policy: Policy) -> tuple[object, ...]:
    """The fields of a `Copy` that the first of a group needs."""
    post = context.post
    # People who share an article have its headline and its link in common, which is one sign and not two.
    shares_article = context.links and is_headline(wording, context.links, post.links)
    targets = targets_of(post.text or "", context.links, policy.links.allowed, pages=not shares_article)
    return post.id, post.author_key, context.root and context.root.id, targets


def _own_signs(context: TaskContext, wording: Wording, policy: Policy) -> tuple[str, bool, bool]:
    """The fields of a `Copy` that follow those of `_first_copy`."""
    followers = context.post.author.followers if context.post.author else None
    is_new = followers is not None and followers <= _FOLLOWERS_OF_A_NEW_ACCOUNT
    return (
        text_digest(context.post.text),
        context.scores["spam"] >= policy.thresholds["spam"],
        is_new and wording.length >= _WORDS_NEEDED_OF_A_CROWD,
    )


def _pitches(context: TaskContext, wording: Wording) -> bool:
    return wording.length >= _WORDS_NEEDED_WITH_PITCH and bool(
        context.links or context.scores["spam"] >= _PITCH_FROM
    )


def _is_same(seen: Seen, stored: StoredPost) -> bool:
    return bool(stored.post and stored.first_hand) and _content(stored.post) == _content(seen.context.post)


def _is_outdated(seen: Seen, stored: StoredPost) -> bool:
    """True for a version that comes after the post's deletion, or an original that comes after its edit."""
    edited = stored.first_hand and stored.post and stored.post.edited_at
    return stored.deleted or bool(edited and not seen.context.post.edited_at)


def _came_before(seen: Seen, stored: StoredPost) -> bool:
    """True for an old post that is delivered again, or edited a little, while its copies are about."""
    if not (stored.post and stored.first_hand) or stored.campaign:
        return False
    first_at, first = seen.firsts[0]
    if stored.first_arrived >= first_at - 0.001 or copy_of(first).id == stored.id or seen.context.from_file:
        return False
    pieces = wording_of(_text(stored.post.title, stored.post.text)).pieces
    return bool(pieces) and alike(fingerprints([pieces])[0].signature, seen.signature)
