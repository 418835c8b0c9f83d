"""The first step of PTOS: which categories a post falls under, and what calls for caution."""

from classifiers.text.models import Reading
from grox.annotation import CATEGORY_OF
from tasks.context import TaskContext
from tasks.policy import Policy
from tasks.task import TaskWithPost

# A score is in doubt from this share of its threshold.
DOUBT = 0.6

_HARMS = [name for name in CATEGORY_OF if name != "spam"]
_WHERE = {"text": "text", "transcript": "speech", "image_text": "text in the picture", "alt_text": "alt text"}


class FindCategories(TaskWithPost):
    def __init__(self, policy: Policy, *, judge_other_languages: bool) -> None:
        self._thresholds = policy.thresholds
        self._judge_other_languages = judge_other_languages
        self._lowest = DOUBT * min(policy.thresholds[name] for name in (*CATEGORY_OF, "harm", "profanity"))

    def run_one(self, context: TaskContext) -> None:
        context.flagged = ()
        for source, reading in context.readings.items():
            if reading.unjudged_language and not self._judge_other_languages:
                context.cautions["other_language"] = (
                    f"Not judged: the {_WHERE[source]} is in a language the models lack ({reading.unjudged_language})."
                )
            if reading.violence_news >= self._thresholds["violence_news"]:
                context.cautions["violence_news"] = "Reports violence, death or disaster."
            if max(reading.scores.values()) >= self._lowest:
                self._compare(context, source, reading)

    def _compare(self, context: TaskContext, source: str, reading: Reading) -> None:
        scores, thresholds = reading.scores, self._thresholds
        if scores["profanity"] >= thresholds["profanity"]:
            context.cautions["profanity"] = "Contains swearing."
        over = [name for name in _HARMS if scores[name] >= thresholds[name]]
        if not over and scores["harm"] >= thresholds["harm"]:
            # A threshold above 1 turns a category off, and `harm` must not turn it on again.
            highest = max(_HARMS, key=scores.__getitem__)
            over = [highest] if thresholds[highest] <= 1 else []
        # The text of a reply to someone else is the spam plan's to judge.
        if scores["spam"] >= thresholds["spam"] and not (source == "text" and context.replies_to_others):
            over.append("spam")
        context.flagged += tuple((name, source) for name in over)
        context.doubtful |= any(scores[name] >= DOUBT * thresholds[name] for name in (*CATEGORY_OF, "harm"))
