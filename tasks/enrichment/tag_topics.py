"""Tags posts with the current topics, which come from the store through a cache."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from classifiers.text.models import Reading, TextModels
from classifiers.text.topics import TopicMatcher, default_topics
from grox.errors import StoreUnavailable
from stores.store import Store
from tasks.context import TaskContext
from tasks.task import Task

log = logging.getLogger(__name__)

_RETRY_SECONDS = 10


class TagTopics(Task):
    def __init__(
        self, models: TextModels, store: Store, *, ttl: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._models = models
        self._store = store
        self._ttl = ttl
        self._clock = clock
        self._matcher: TopicMatcher | None = None
        self._expires = 0.0

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        matcher = await self._current()
        for context, topics in zip(contexts, matcher.match(list(map(_subject, contexts))), strict=True):
            context.topics = topics

    async def _current(self) -> TopicMatcher:
        now = self._clock()
        if self._matcher is None or now >= self._expires:
            try:
                topics = await self._store.topics.get()
                self._matcher = TopicMatcher(self._models, default_topics() if topics is None else topics)
                self._expires = now + self._ttl
            except StoreUnavailable as error:
                log.warning("Keeping the old topic list", extra={"cause": str(error)})
                self._matcher = self._matcher or TopicMatcher(self._models, default_topics())
                self._expires = now + min(self._ttl, _RETRY_SECONDS)
        return self._matcher


def _subject(context: TaskContext) -> Reading:
    """The reading that says what a post is about: that of its title and its text together."""
    text, title = context.readings["text"], context.readings.get("title")
    if title is None:
        # A post that is only a picture, a recording or a link is about what those say.
        return text if context.post.text else list(context.readings.values())[-1]
    if title.unjudged_language or text.unjudged_language:
        return text if title.unjudged_language else title
    # Each counts by how much it says, so that "Help!" takes nothing from the text below it.
    both = title.content * title.embedding + text.content * text.embedding
    direction = (both / max(float(np.linalg.norm(both)), 1e-9)).astype(np.float32)
    return replace(text, embedding=direction, content=max(title.content, text.content))
