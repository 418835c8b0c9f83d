"""Coordinated spam: near-identical posts from many accounts, or from one account into many threads."""

import time
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import orjson

from stores.copies import Sighting
from stores.store import Store
from tasks.context import TaskContext
from tasks.fingerprint import alike, buckets_of, fingerprints, words_of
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
    fingerprint: str
    id: str
    author: str
    thread: str | None


class FindCampaigns(Task):
    """Once a campaign is seen its earlier posts are labelled too, so the order of arrival does not matter."""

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
        now = self._clock()
        buckets: dict[str, list[Sighting]] = {}
        added = []
        for (context, words), mark in zip(worded, fingerprints([w for _, w in worded]), strict=True):
            post = context.post
            at = post.created_at.timestamp() if post.created_at else now
            member = orjson.dumps((mark, post.id, post.author_key, context.root and context.root.id)).decode()
            names = buckets_of(mark)
            for name in names:
                buckets.setdefault(name, []).append((at, member))
            added.append((context, len(words), mark, at, names))

        crowded = await self._store.copies.add(buckets, lifetime=self._rules.window_seconds)
        fewest = min(self._rules.accounts, self._rules.threads)
        members: set[str] = set()
        for context, words_count, mark, at, names in added:
            near = {
                m for n in names for t, m in crowded.get(n, ()) if abs(t - at) <= self._rules.window_seconds
            }
            if len(near) >= fewest:
                seen = [_Copy(*orjson.loads(member)) for member in near]
                matches = alike(mark, [copy.fingerprint for copy in seen])
                members |= self._judge(context, words_count, list(compress(seen, matches)))
        await self._store.posts.set_labels(SOURCE, dict.fromkeys(members, self._labels))

    def _judge(self, context: TaskContext, words: int, copies: list[_Copy]) -> set[str]:
        """The ids of the posts in this one's campaign, if there is one."""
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
            return set()
        reason += f" within {self._rules.window_seconds / 60:g} minutes."
        context.flag("spam", SOURCE, score=1.0, policy="coordinated_spam", reason=reason)
        return {copy.id for copy in copies}


def _pitches(context: TaskContext, words: int) -> bool:
    return words >= _WORDS_NEEDED_WITH_PITCH and (
        context.scores["spam"] >= _PITCH_FROM or "://" in (context.post.text or "")
    )
