"""Tags posts with the current topics, which come from the store through a cache."""

import logging
import time
from collections.abc import Callable, Sequence

from classifiers.text.models import TextModels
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
        # A post that is only a picture or a recording is about what those say.
        readings = [c.readings["text"] if c.post.text else list(c.readings.values())[-1] for c in contexts]
        for context, topics in zip(contexts, matcher.match(readings), strict=True):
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
