"""Coordinated spam: near-identical posts from many accounts, or from one account into many threads."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import orjson

from stores.content.copies import Sighting
from stores.store import Store
from tasks.context import TaskContext
from tasks.moderation.fingerprint import BANDS, SIGNATURE_BYTES, alike, fingerprints, words_of
from tasks.policy import Policy
from tasks.task import Task

SOURCE = "coordination"

# Strangers often write the same few words. These many different words of four letters or more are no
# accident. A crowd that answers one post repeats itself even more; a text with a link or a pitch needs fewer.
_WORDS_NEEDED = 6
_WORDS_NEEDED_IN_ONE_THREAD = 10
_WORDS_NEEDED_WITH_PITCH = 3
_PITCH_FROM = 0.15


class _Copy(NamedTuple):
    id: str
    author: str
    thread: str | None


class _Seen(NamedTuple):
    """A post, with the groups of the earlier posts that it resembles."""

    context: TaskContext
    words: int
    at: float
    groups: list[str]


class FindCampaigns(Task):
    """Once a campaign is seen its earlier posts are labelled too, so the order of arrival matters little."""

    def __init__(self, store: Store, policy: Policy, clock: Callable[[], float] = time.time) -> None:
        self._store = store
        self._rules = policy.coordination
        self._labels = policy.policies.get("coordinated_spam", policy.categories["spam"])
        self._clock = clock

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        worded = [(context, words_of(context.post.text or "")) for context in contexts]
        worded = [(c, w) for c, w in worded if len(w) >= _WORDS_NEEDED or _pitches(c, len(w))]
        if not worded:
            return
        window = self._rules.window_seconds
        seen, additions = await self._find_originals(worded)
        groups = await self._store.copies.join(additions, lifetime=window)
        reasons: dict[str, str] = {}
        for context, words, at, names in seen:
            near = {member for name in names for t, member in groups[name] if abs(t - at) <= window}
            reasons |= self._judge(context, words, [_Copy(*orjson.loads(member)) for member in near])
        for context in contexts:
            if reason := reasons.get(context.post.id):
                context.flag("spam", SOURCE, score=1.0, policy="coordinated_spam", reason=reason)
        await self._store.posts.set_labels(SOURCE, dict.fromkeys(reasons, self._labels))

    async def _find_originals(
        self, worded: list[tuple[TaskContext, set[str]]]
    ) -> tuple[list[_Seen], dict[str, list[Sighting]]]:
        """The posts that resemble an earlier one, and what to add to each such original's group."""
        now, marks = self._clock(), fingerprints([words for _, words in worded])
        sightings = [_sighting(context, now) for context, _ in worded]
        claims = [
            mark.signature + b"%d %b" % sighting for mark, sighting in zip(marks, sightings, strict=True)
        ]
        holders = await self._store.copies.claim(
            [(band, claim) for mark, claim in zip(marks, claims, strict=True) for band in mark.bands],
            lifetime=self._rules.window_seconds,
        )
        seen: list[_Seen] = []
        additions: dict[str, list[Sighting]] = {}
        for n, ((context, words), (at, member)) in enumerate(zip(worded, sightings, strict=True)):
            names = []
            for holder in filter(None, set(holders[n * BANDS : (n + 1) * BANDS])):
                if alike(holder[:SIGNATURE_BYTES], marks[n].signature):
                    held_at, name = holder[SIGNATURE_BYTES:].decode().split(" ", 1)
                    additions.setdefault(name, [(int(held_at), name)]).append((at, member.decode()))
                    names.append(name)
            if names:
                seen.append(_Seen(context, len(words), at, names))
        return seen, additions

    def _judge(self, context: TaskContext, words: int, copies: list[_Copy]) -> dict[str, str]:
        """By post id, the reason for each post of this one's campaign; empty if there is none."""
        accounts = len({copy.author for copy in copies})
        own = [copy for copy in copies if copy.author == context.post.author_key and copy.thread]
        threads = len({copy.thread for copy in own})
        one_crowd = context.root is not None and len({copy.thread for copy in copies}) == 1
        excused = one_crowd and words < _WORDS_NEEDED_IN_ONE_THREAD and not _pitches(context, words)
        if accounts >= self._rules.accounts and not excused:
            reason = f"{accounts} accounts posted nearly the same text"
        elif threads >= self._rules.threads and context.root:
            reason, copies = f"The author posted nearly the same text into {threads} threads", own
        else:
            return {}
        reason += f" within {self._rules.window_seconds / 60:g} minutes."
        return {copy.id: reason for copy in copies}


def _sighting(context: TaskContext, now: float) -> tuple[int, bytes]:
    post = context.post
    member = orjson.dumps((post.id, post.author_key, context.root and context.root.id))
    return int(post.created_at.timestamp() if post.created_at else now), member


def _pitches(context: TaskContext, words: int) -> bool:
    return words >= _WORDS_NEEDED_WITH_PITCH and (
        context.scores["spam"] >= _PITCH_FROM or "://" in (context.post.text or "")
    )
