"""Judges short texts that come back in post after post, such as names, bios and the words of addresses."""

from collections.abc import Iterable
from typing import NamedTuple

from cachebox import LRUCache

from classifiers.preprocessing.prepare import prepare
from classifiers.text.models import Reading, TextModels
from classifiers.text.views import read_prepared
from grox.annotation import DISTRESS
from tasks.context import TaskContext
from tasks.moderation.find_categories import harms_in
from tasks.moderation.spam import decide_spam
from tasks.policy import Policy

_REMEMBERED = 20_000


class Fault(NamedTuple):
    """A violation that is not yet tied to a post. `name` is its score's, such as `hate`.

    `harm` is the chance that the text is harmful in any way, which may be split among several scores.
    """

    name: str
    score: float
    policy: str
    reason: str
    hides: bool = False
    harm: float = 0.0

    def reaches(self, bar: float) -> bool:
        return max(self.score, self.harm) >= bar

    def record(self, context: TaskContext, source: str) -> None:
        """Holds it against a post, whose score of that name then is at least as high."""
        name, score, policy, reason, hides, harm = self
        if not context.has_worse(name, source, score=score, hides=hides):
            context.flag(name, source, score=score, policy=policy, reason=reason, hides=hides)
        scores = context.scores
        context.scores = scores | {name: max(score, scores[name]), "harm": max(harm, scores["harm"])}


class Judged(NamedTuple):
    """What passes the usual thresholds in a fragment, and its language if the models lack that."""

    faults: tuple[Fault, ...] = ()
    unjudged_language: str | None = None


_CLEAN = Judged()


class FragmentJudge:
    """Remembers each text's result under its hash, so that it keeps no text and its size is bounded."""

    def __init__(self, models: TextModels, policy: Policy) -> None:
        self._models = models
        self._policy = policy
        self._known: LRUCache[int, Judged] = LRUCache(_REMEMBERED)

    def judge(self, texts: Iterable[str]) -> dict[str, Judged]:
        """Returns the result for each different text. Those not seen before are read in one batch."""
        known = {text: self._known.get(hash(text)) for text in texts}
        results = {text: judged for text, judged in known.items() if judged}
        if new := [text for text in known if text not in results]:
            prepared = list(map(prepare, new))
            readings = read_prepared(self._models, prepared, handles_from=self._policy.fragments.handles)
            for text, reading in zip(new, readings, strict=True):
                results[text] = self._known[hash(text)] = self._judged(reading)
        return results

    def _judged(self, reading: Reading) -> Judged:
        scores, thresholds = reading.scores, self._policy.thresholds
        faults = [
            Fault(name, scores[name], *self._models.policy(reading, name), harm=scores["harm"])
            for name in harms_in(scores, thresholds)
        ]
        if scores["spam"] >= thresholds["spam"]:
            spam = decide_spam(reading, self._policy, uninvited=False)
            if spam.flagged:
                faults.append(Fault("spam", spam.chance, *self._models.policy(reading, "spam")))
        # Neither a bio nor an address tells how someone is today.
        judged = Judged(tuple(f for f in faults if f.policy != DISTRESS), reading.unjudged_language)
        return _CLEAN if judged == _CLEAN else judged
