"""Scores every text that a post carries. All later plans share these readings."""

from collections.abc import Sequence

from classifiers.text import TextModels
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

        extra = [(c, source, part) for c in contexts if c.post.media for source, part in _media_texts(c)]
        readings = self._models.read([part for _, _, part in extra]) if extra else []
        for (context, source, _), reading in zip(extra, readings, strict=True):
            context.readings[source] = reading
            context.scores = {name: max(s, reading.scores[name]) for name, s in context.scores.items()}
            if reading.tier == "model":
                context.decided_by = "model"


def _media_texts(context: TaskContext) -> list[tuple[str, str]]:
    texts = {
        "transcript": context.translation or context.transcript,
        "image_text": context.image_text,
        "alt_text": "\n".join(item.alt for item in context.post.media if item.alt),
    }
    for source, text in texts.items():
        if text and len(text) > MAX_TEXT_CHARS:
            context.cautions["unread_media"] = (
                f"Only the first {MAX_TEXT_CHARS:,} characters of {source} were read."
            )
    return [(source, text[:MAX_TEXT_CHARS]) for source, text in texts.items() if text]
