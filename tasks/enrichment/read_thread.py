"""Reads the parent and root of each reply, once for all the replies that share them."""

from collections.abc import Sequence

from classifiers.text.models import TextModels
from tasks.context import TaskContext
from tasks.task import Task


class ReadThread(Task):
    def __init__(self, models: TextModels) -> None:
        self._models = models

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        texts = list({post.text for c in contexts for post in (c.parent, c.root) if post and post.text})
        readings = dict(zip(texts, self._models.read(texts), strict=True))
        for context in contexts:
            assert context.parent and context.root
            context.parent_reading = readings.get(context.parent.text or "")
            context.root_reading = readings.get(context.root.text or "")
