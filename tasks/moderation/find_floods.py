"""Finds floods of mentions: posts whose purpose is to notify many people."""

from classifiers.preprocessing.handles import count_mentions
from classifiers.preprocessing.prepare import prepare
from tasks.context import TaskContext
from tasks.moderation.fragments import Fault
from tasks.policy import Policy
from tasks.task import TaskWithPost


class FindFloods(TaskWithPost):
    """Goes by the policy's `mentions` table. A flood alone never hides a post: it may be a list of thanks."""

    def __init__(self, policy: Policy) -> None:
        self._rules = policy.mentions
        self._fewest = min(self._rules.beyond_words, self._rules.accounts)
        self._finds_spam = policy.thresholds["spam"] <= 1

    def may_flood(self, context: TaskContext) -> bool:
        """A quick test that rules out nearly every post."""
        text = context.post.text or ""
        has_many = text.count("@") + text.count("u/") >= self._fewest
        return has_many and self._finds_spam and bool(context.readings)

    def run_one(self, context: TaskContext) -> None:
        rules = self._rules
        total, accounts, other_words = count_mentions(prepare(context.post.text or "").text, context.people)
        if total - other_words >= rules.beyond_words or accounts >= rules.accounts:
            reason = f"Calls on people {total} times, in a post of {other_words} other words."
            Fault("spam", 0.7, "mention_flood", reason).record(context, "text")
