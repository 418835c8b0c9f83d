"""The second step of PTOS: which policy a flagged post breaks."""

from collections.abc import Sequence

from classifiers.text.models import TextModels
from tasks.context import TaskContext
from tasks.moderation.find_categories import FindCategories
from tasks.task import TaskWithPost


class FindPolicies(TaskWithPost):
    needs = (FindCategories,)

    def __init__(self, models: TextModels) -> None:
        self._models = models

    def select(self, contexts: Sequence[TaskContext]) -> Sequence[TaskContext]:
        return [context for context in contexts if context.flagged]

    def run_one(self, context: TaskContext) -> None:
        for name, source in context.flagged:
            reading = context.readings[source]
            policy, reason = self._models.policy(reading, name)
            hides = (name, source) not in context.unsure
            context.flag(name, source, score=reading.scores[name], policy=policy, reason=reason, hides=hides)
