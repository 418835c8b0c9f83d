"""Judges a reply as spam in its thread, and in the light of its author's recent posts."""

import math
from collections.abc import Mapping, Sequence

from classifiers.text.models import TextModels
from grox.post import PostRef
from stores.content.authors import AuthorHistory
from stores.store import Store
from tasks.context import TaskContext
from tasks.moderation.spam import decide_spam
from tasks.policy import Policy
from tasks.task import Task

_BUCKETS = ((100, "up_to_100"), (500, "up_to_500"), (1000, "up_to_1000"), (math.inf, "above_1000"))

# Shifts of the log-odds. No labelled threads were at hand, so these are set, not fitted, and kept small
# enough that context tips a doubtful reply and never condemns a clean one.
_OFF_TOPIC_SHIFT = 0.4
_HISTORY_SHIFT = 1.5
_OFF_TOPIC_BELOW = 0.1
_SPAM_POSTS_FOR_FULL_SHIFT = 3


def bucket_of(followers: int) -> str:
    return next(name for most, name in _BUCKETS if followers <= most)


class JudgeReplySpam(Task):
    def __init__(self, models: TextModels, store: Store, policy: Policy) -> None:
        self._models = models
        self._store = store
        self._threshold = policy.thresholds["spam"]
        self._policy = policy

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        keys = {context.post.author_key for context in contexts}
        keys |= {p.author_key for c in contexts for p in (c.parent, c.root) if p and _stated(p) is None}
        authors = await self._store.authors.get([key for key in keys if key])
        for context in contexts:
            self._judge(context, authors)

    def _judge(self, context: TaskContext, authors: Mapping[str, AuthorHistory]) -> None:
        reading = context.readings["text"]
        context.spam_bucket = bucket_of(max(_followers(p, authors) for p in (context.parent, context.root)))

        thread = [r for r in (context.parent_reading, context.root_reading) if r]
        off_topic = bool(thread) and all(reading.embedding @ r.embedding < _OFF_TOPIC_BELOW for r in thread)
        spammed, posts = self._history(context, authors.get(context.post.author_key or ""))
        context.spam_history = (spammed, posts)
        shift = _OFF_TOPIC_SHIFT * off_topic + _HISTORY_SHIFT * min(spammed / _SPAM_POSTS_FOR_FULL_SHIFT, 1)

        odds = reading.scores["spam"] * math.exp(shift)
        score = round(odds / (odds + 1 - reading.scores["spam"]), 4)
        context.scores = {**context.scores, "spam": max(score, context.scores["spam"])}
        factor = self._policy.reply_spam[context.spam_bucket]
        spam = decide_spam(reading, self._policy, uninvited=True, score=score, factor=factor)
        if spam.flagged:
            policy, reason = self._models.policy(reading, "spam")
            if spammed:
                reason += f" {spammed} of the author's last {posts} posts looked like spam too."
            context.flag("spam", "text", score=score, policy=policy, reason=reason, hides=spam.hides)

    def _history(self, context: TaskContext, history: AuthorHistory | None) -> tuple[int, int]:
        """How many of the author's other recent posts looked like spam, and how many there are."""
        recent = {post.id: post for post in history.recent} if history else {}
        itself = recent.pop(context.post.id, None)
        score = context.readings["text"].scores["spam"]
        if itself and itself.judged_with is not None and itself.spam == score and not context.again:
            # A redelivery is judged as it was, whatever its author has posted since.
            return itself.judged_with
        return sum(post.spam >= self._threshold for post in recent.values()), len(recent)


def _stated(post: PostRef) -> int | None:
    return post.author.followers if post.author else None


def _followers(post: PostRef | None, authors: Mapping[str, AuthorHistory]) -> int:
    """An unknown count is 0, which gives the strictest threshold."""
    if post is None:
        return 0
    if (stated := _stated(post)) is not None:
        return stated
    history = authors.get(post.author_key or "")
    return (history.profile.followers or 0) if history and history.profile else 0
