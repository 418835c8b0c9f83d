"""The first step of PTOS: which categories a post falls under, and what calls for caution."""

from collections.abc import Mapping

from classifiers.text.models import Reading
from grox.annotation import CATEGORY_OF
from tasks.context import TaskContext
from tasks.moderation.spam import decide_spam
from tasks.policy import Policy
from tasks.task import TaskWithPost

# A score is in doubt from this share of its threshold.
DOUBT = 0.6

_HARMS = [name for name in CATEGORY_OF if name != "spam"]
_WHERE = {
    "text": "text",
    "title": "title",
    "link": "link card",
    "transcript": "speech",
    "image_text": "text in the picture",
    "alt_text": "alt text",
}


def harms_in(scores: Mapping[str, float], thresholds: Mapping[str, float]) -> list[str]:
    """The names of the scores, spam's aside, that make a violation."""
    over = [name for name in _HARMS if scores[name] >= thresholds[name]]
    if over or scores["harm"] < thresholds["harm"]:
        return over
    # A threshold above 1 turns a category off, and `harm` must not turn it on again.
    highest = max(_HARMS, key=scores.__getitem__)
    return [highest] if thresholds[highest] <= 1 else []


class FindCategories(TaskWithPost):
    def __init__(self, policy: Policy, *, judge_other_languages: bool) -> None:
        self._policy = policy
        self._thresholds = policy.thresholds
        self._judge_other_languages = judge_other_languages
        self._lowest = DOUBT * min(policy.thresholds[name] for name in (*CATEGORY_OF, "harm", "profanity"))

    def run_one(self, context: TaskContext) -> None:
        context.flagged = ()
        for source, reading in context.readings.items():
            if reading.unjudged_language and not self._judge_other_languages:
                where, language = _WHERE.get(source, source), reading.unjudged_language
                note = f"Not judged: the {where} is in a language the models lack ({language})."
                context.cautions["other_language"] = note
            if reading.violence_news >= self._thresholds["violence_news"]:
                context.cautions["violence_news"] = "Reports violence, death or disaster."
            if max(reading.scores.values()) >= self._lowest:
                self._compare(context, source, reading)

    def _compare(self, context: TaskContext, source: str, reading: Reading) -> None:
        scores, thresholds = reading.scores, self._thresholds
        if scores["profanity"] >= thresholds["profanity"]:
            context.cautions["profanity"] = "Contains swearing."
        context.flagged += tuple((name, source) for name in harms_in(scores, thresholds))
        context.doubtful |= any(scores[name] >= DOUBT * thresholds[name] for name in (*_HARMS, "harm"))
        if scores["spam"] >= DOUBT * thresholds["spam"]:
            self._weigh_spam(context, source, reading)

    def _weigh_spam(self, context: TaskContext, source: str, reading: Reading) -> None:
        spam = decide_spam(reading, self._policy, uninvited=context.uninvited)
        context.doubtful |= spam.chance >= DOUBT * self._thresholds["spam"]
        # The text of a reply to someone else is the spam plan's to judge.
        if spam.flagged and not (source == "text" and context.replies_to_others):
            context.flagged += (("spam", source),)
            if not spam.hides:
                context.unsure |= {("spam", source)}
