"""The banger screen's second stage: the language model rates the screen's positives."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from classifiers.llm.chat import NoAnswer
from classifiers.llm.questions import LanguageModel
from tasks.context import TaskContext
from tasks.enrichment.score_banger import ScoreBanger
from tasks.task import Task


class ConfirmBanger(Task):
    needs = (ScoreBanger,)
    timeout = None

    def __init__(self, model: LanguageModel, positive_from: float) -> None:
        self._model = model
        self._positive_from = positive_from

    def select(self, contexts: Sequence[TaskContext]) -> Sequence[TaskContext]:
        return [
            c for c in contexts if c.post.text and not c.violations and (c.banger or 0) >= self._positive_from
        ]

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        await asyncio.gather(*map(self._rate, contexts))

    async def _rate(self, context: TaskContext) -> None:
        with suppress(NoAnswer):
            topics = [name for name, _ in context.topics or ()]
            context.banger = round(await self._model.rate(context.post.text or "", topics), 4)
