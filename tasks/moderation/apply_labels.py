"""Turns the other plans' results into labels, by the policy."""

from collections.abc import Collection

from grox.annotation import DISTRESS
from grox.labels import LIKELY_SPAM, LIMITED, REVIEWED, SPAM, SUITABLE, UNSUITABLE
from tasks.context import TaskContext
from tasks.moderation.evidence import earned_by
from tasks.policy import Policy
from tasks.task import TaskWithPost

_CLEAN = (SUITABLE, REVIEWED)
# Nothing that was left unjudged may be called suitable, whatever labels a policy gives it.
_UNJUDGED = frozenset(
    {
        "other_language",
        "unjudged_profile",
        "unread_text",
        "unscreened_imagery",
        "skipped_media",
        "unread_media",
    }
)


class ApplyLabels(TaskWithPost):
    def __init__(self, policy: Policy, *, guards: Collection[str], refuse_other_languages: bool) -> None:
        self._policy = policy
        self._guards = frozenset(guards)
        refused = ("other_language", "unjudged_profile") if refuse_other_languages else ()
        self._cautions = policy.cautions | dict.fromkeys(refused, (UNSUITABLE,))

    def run_one(self, context: TaskContext) -> None:
        if context.violations or context.cautions or context.failures:
            self._demote(context)
            context.labels = self._labels(context)
        elif context.readings:
            context.labels = _CLEAN
        # What is left is a bare repost. It has no labels of its own, and takes its original's.

    def _labels(self, context: TaskContext) -> tuple[str, ...]:
        earned = {key: earned_by(key, context, self._policy) for key in context.violations}
        # A campaign's labels go where the store puts them for a copy that was judged before it was found.
        of_campaign = earned.pop(("spam", "coordination"), ())
        labels = [label for given in earned.values() for label in given]
        for caution in context.cautions:
            labels += self._cautions[caution]
        labels += of_campaign
        if of_campaign and SPAM in labels:
            labels = [label for label in labels if label != LIKELY_SPAM]
        if UNSUITABLE in labels:
            labels = [label for label in labels if label != LIMITED]
        if not labels:
            labels = [SUITABLE]
        if not _UNJUDGED.isdisjoint(context.cautions):
            labels = [LIMITED if label == SUITABLE else label for label in labels]
        if self._guards.isdisjoint(context.failures):
            labels.append(REVIEWED)
        else:
            labels = [label for label in labels if label != SUITABLE] or [UNSUITABLE]
        return tuple(dict.fromkeys(labels))

    @staticmethod
    def _demote(context: TaskContext) -> None:
        """What breaks a rule is never a hit, and adds nothing to a thread. Asking for help keeps its rank."""
        if context.violations and context.banger is not None:
            context.banger = 0.0
        if context.reply_score is not None and any(f.policy != DISTRESS for f in context.violations.values()):
            context.reply_score = 0.0
