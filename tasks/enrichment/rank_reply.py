"""Scores how much a reply adds to its thread, from 0 to 3."""

from collections.abc import Sequence

from classifiers.text.models import TextModels
from tasks.context import TaskContext
from tasks.task import Task


class RankReply(Task):
    def __init__(self, models: TextModels) -> None:
        self._models = models

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        scores = self._models.rank_replies(
            [context.readings["text"] for context in contexts],
            [context.parent_reading for context in contexts],
            [context.root_reading for context in contexts],
        )
        for context, score in zip(contexts, scores, strict=True):
            context.reply_score = round(score, 4)
