"""Scores every text that a post carries. All later plans share these readings."""

from collections.abc import Sequence

from classifiers.text.models import TextModels
from grox.post import MAX_TEXT_CHARS
from tasks.context import TaskContext
from tasks.task import Task


class ReadText(Task):
    def __init__(self, models: TextModels) -> None:
        self._models = models

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        readings = self._models.read([context.post.text or "" for context in contexts])
        for context, reading in zip(contexts, readings, strict=True):
            context.readings = {"text": reading}
            context.scores = reading.scores
            context.decided_by = reading.tier
            context.language, context.unjudged_language = reading.language, reading.unjudged_language
            if context.post.all_media:
                self._add_media(context)

    def _add_media(self, context: TaskContext) -> None:
        texts = _media_texts(context)
        context.readings |= zip(texts, self._models.read(list(texts.values())), strict=True)
        sources = [context.image_scores or {}, *(reading.scores for reading in context.readings.values())]
        context.scores = {name: max(scores.get(name, 0) for scores in sources) for name in context.scores}
        flagged_imagery = any(source == "image" for _, source in context.violations)
        if flagged_imagery or any(reading.tier == "model" for reading in context.readings.values()):
            context.decided_by = "model"


def _media_texts(context: TaskContext) -> dict[str, str]:
    texts = {
        "transcript": context.translation or context.transcript,
        "image_text": context.image_text,
        "alt_text": context.alt_text,
    }
    for source, text in texts.items():
        if text and len(text) > MAX_TEXT_CHARS:
            context.cautions["unread_media"] = (
                f"Only the first {MAX_TEXT_CHARS:,} characters of {source} were read."
            )
    return {source: text[:MAX_TEXT_CHARS] for source, text in texts.items() if text}
