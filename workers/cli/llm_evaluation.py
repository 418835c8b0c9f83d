"""The part of `grox eval` that shows whether the user's language model makes the verdicts better."""

import asyncio
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import uvloop
from numpy.typing import NDArray

from classifiers.adaptation.labelled import Examples
from classifiers.llm.questions import LanguageModel
from classifiers.text.models import TextModels
from grox.annotation import CATEGORY_OF, SCORES
from grox.post import MAX_TEXT_CHARS, Post
from grox.settings import Settings
from tasks.context import TaskContext
from tasks.moderation.ask_second_opinion import AskSecondOpinion
from tasks.plan_master import PlanMaster
from tasks.plans import Services, default_plans
from tasks.policy import load_policy
from workers.cli.terminal import printable, say

_BATCH = 512
# Swearing breaks no rule, so the language model has no say in it.
_COMPARED = (*CATEGORY_OF, "harm")

_Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Rates:
    """`false_alarms` is the share of negative rows that were flagged. None where the rows cannot say."""

    precision: float | None
    recall: float | None
    false_alarms: float | None


@dataclass(frozen=True)
class Comparison:
    """One score's violations without and with the language model, and the rows that it `fixed` or `broke`."""

    score: str
    rows: int
    positives: int
    local: Rates
    with_language_model: Rates
    fixed: int
    broke: int


@dataclass(frozen=True)
class LanguageModelReport:
    """`unanswered` counts, by cause, the posts for which the local result stood."""

    asked: int
    unanswered: dict[str, int]
    scores: list[Comparison]

    @property
    def failed(self) -> bool:
        """True if nothing was measured, because no question was answered."""
        return 0 < self.asked == sum(self.unanswered.values())


def evaluate_language_model(
    settings: Settings, models: TextModels, examples: Examples
) -> LanguageModelReport:
    """Ask about just the posts that an engine would ask about, waiting for the rate budget as needed."""
    return uvloop.run(_evaluate(settings, models, examples))


def print_language_model_report(report: LanguageModelReport) -> None:
    """The report as a table, with its conclusion."""
    answered = report.asked - sum(report.unanswered.values())
    print(
        f"\nWith the language model, which was asked about {report.asked:,} posts and answered {answered:,}"
    )
    for cause, count in report.unanswered.items():
        print(f"  {count:,} times: {printable(cause)}")
    row = "{:24}  {:>14}  {:>14}  {:>14}  {:>6}  {:>6}".format
    print(row("violations", "precision", "recall", "false alarms", "fixed", "broke"))
    for one in report.scores:
        pairs = zip(vars(one.local).values(), vars(one.with_language_model).values(), strict=True)
        cells = [" -> ".join("-" if share is None else f"{share:.3f}" for share in pair) for pair in pairs]
        print(row(one.score, *cells, one.fixed, one.broke))


async def _evaluate(settings: Settings, models: TextModels, examples: Examples) -> LanguageModelReport:
    language_model = LanguageModel(settings, patient=True)
    second_opinion = AskSecondOpinion(language_model)
    services = Services(settings=settings, policy=load_policy(settings.policy), models=models, store=None)
    before_it = PlanMaster(
        list(takewhile(lambda plan: plan.name != "second_opinion", default_plans(services)))
    )
    local = np.zeros((len(examples.texts), len(_COMPARED)), dtype=bool)
    doubtful: list[TaskContext] = []
    try:
        for start in range(0, len(examples.texts), _BATCH):
            texts = enumerate(examples.texts[start : start + _BATCH], start)
            contexts = [TaskContext(Post(id=str(row), text=text[:MAX_TEXT_CHARS])) for row, text in texts]
            await before_it.run(contexts)
            local[start : start + _BATCH] = list(map(_flags, contexts))
            doubtful += second_opinion.select(contexts)
        pace = f"at most {settings.llm_per_minute:,} a minute"
        say(f"Asking the language model about {len(doubtful):,} posts, {pace}.")
        failures = await asyncio.gather(*map(second_opinion.ask, doubtful))
    finally:
        await language_model.close()
    reviewed = local.copy()
    for context in doubtful:
        reviewed[int(context.post.id)] = _flags(context)

    comparisons = []
    for column, name in enumerate(_COMPARED):
        targets = examples.targets[:, SCORES.index(name)]
        if (labelled := ~np.isnan(targets)).any():
            truth = targets[labelled] == 1
            comparisons.append(_compare(name, truth, local[labelled, column], reviewed[labelled, column]))
    unanswered = Counter(str(failure) for failure in failures if failure)
    return LanguageModelReport(len(doubtful), dict(unanswered.most_common()), comparisons)


def _flags(context: TaskContext) -> list[bool]:
    found = {name for name, _ in context.violations}
    return [bool(found - {"spam"}) if name == "harm" else name in found for name in _COMPARED]


def _compare(name: str, truth: _Flags, local: _Flags, reviewed: _Flags) -> Comparison:
    def rates(flagged: _Flags) -> Rates:
        shares = (truth[flagged], flagged[truth], flagged[~truth])
        return Rates(*(float(share.mean()) if len(share) else None for share in shares))

    changed = local != reviewed
    fixed, broke = int((changed & (reviewed == truth)).sum()), int((changed & (local == truth)).sum())
    return Comparison(name, len(truth), int(truth.sum()), rates(local), rates(reviewed), fixed, broke)
