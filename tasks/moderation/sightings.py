"""Finds, for each post of a batch, the recent posts that it is a copy of."""

from collections.abc import Sequence
from typing import NamedTuple

import orjson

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


class Seen(NamedTuple):
    """A post that resembles earlier ones. `firsts` are those that each began a group, earliest first."""

    context: TaskContext
    at: float
    firsts: list[Sighting]
    # True for a text that a crowd might well write in answer to one post.
    commonplace: bool
    member: str


async def find_copies(
    store: Store, policy: Policy, contexts: Sequence[TaskContext], now: float
) -> list[Seen]:
    """Record a sighting of each post, and return those that are not the first of their kind."""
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
    seen, signatures = [], []
    for number, held in holders.items():
        (context, wording), signature, (at, fields) = (
            worded[number],
            marks[number].signature,
            sightings[number],
        )
        earlier = [claim[SIGNATURE_BYTES:] for claim in held if alike(claim[:SIGNATURE_BYTES], signature)]
        firsts = [_sighting(claim) for claim in sorted(earlier)]
        if firsts:
            commonplace = wording.length < _WORDS_NEEDED_OF_A_CROWD and not _pitches(context, wording)
            member = orjson.dumps((*fields, *_own_signs(context, wording, policy))).decode()
            seen.append(Seen(context, at, firsts, commonplace, member))
            signatures.append(signature)
    if not seen:
        return []
    # Most are new to the store, which one cheap call tells.
    records = await store.connection.label_records([one.context.post.id for one in seen])
    known = [key for key, record in records.items() if record.labels]
    stored = dict(zip(known, await store.posts.get(known), strict=True))
    return [
        one
        for one, signature in zip(seen, signatures, strict=True)
        if not _came_before(one, stored.get(one.context.post.id), signature)
    ]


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


def _sighting(claim: bytes) -> Sighting:
    _, at, member = claim.decode().split(" ", 2)
    return float(at), member


def _pitches(context: TaskContext, wording: Wording) -> bool:
    return wording.length >= _WORDS_NEEDED_WITH_PITCH and bool(
        context.links or context.scores["spam"] >= _PITCH_FROM
    )


def _came_before(seen: Seen, stored: StoredPost | None, signature: bytes) -> bool:
    """True for an old post that is delivered again, or edited a little, while its copies are about."""
    if not (stored and stored.post and stored.first_hand) or stored.campaign:
        return False
    first_at, first = seen.firsts[0]
    if stored.first_arrived >= first_at - 0.001 or copy_of(first).id == stored.id or seen.context.from_file:
        return False
    pieces = wording_of(_text(stored.post.title, stored.post.text)).pieces
    return bool(pieces) and alike(fingerprints([pieces])[0].signature, signature)
