"""What the routes work with."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from grox.annotation import Annotation
from grox.hydrator import Hydrator
from grox.post import Post, Record
from grox.settings import Settings
from stores.content.entries import Refused
from stores.store import Store
from tasks.policy import Policy, load_policy
from workers.engine.dispatcher import Dispatcher
from workers.engine.messages import Outcome
from workers.monitoring.metrics import Metrics
from workers.server.disconnects import while_connected
from workers.server.explainer import Explainer
from workers.server.keys import Keys
from workers.server.refusals import Refusal
from workers.server.upkeep import upkeep

if TYPE_CHECKING:
    from mixer.serving import HomeMixer

# The screen cannot clear the first, and the second wakes the language detector.
_WARM_UP = ("You stupid idiot, I will find you and hurt you.", "Mañana abrimos la biblioteca más temprano.")


@dataclass(frozen=True, kw_only=True)
class Backend:
    settings: Settings
    keys: Keys
    policy: Policy
    store: Store
    dispatcher: Dispatcher
    hydrator: Hydrator
    explainer: Explainer
    metrics: Metrics
    # None while the feed is off.
    feed: "HomeMixer | None" = None

    async def judge(self, posts: Sequence[Post]) -> list[Outcome]:
        """Judge without storing. Raises a 429 if there is too much to do, and stops if the client leaves."""
        return await while_connected(self._process(posts, keep=False))

    async def keep(self, records: Sequence[Record]) -> list[Outcome]:
        """Like `judge`. Returning means that the records are stored, and this server's hydrator knows it."""
        enclosed = [inner for record in records if isinstance(record, Post) for inner in record.embedded()]
        try:
            storing = self._process(records, keep=True)
            # A deletion is cheap, and is carried out even if nobody waits for the answer.
            only_deletes = not any(isinstance(record, Post) for record in records)
            return await (storing if only_deletes else while_connected(storing))
        finally:
            self.hydrator.forget([*(record.id for record in records), *(inner.id for inner in enclosed)])

    async def refuse(self, versions: Sequence[Refused]) -> None:
        """Mark posts as not judged, because these versions of them could not be read."""
        if versions:
            now = time.time()
            await self.store.refuse([version._replace(arrived=now) for version in versions])
            self.hydrator.forget([version.id for version in versions])

    async def annotation(self, post_id: str) -> Annotation:
        [annotation] = await self.store.annotations.get([post_id])
        if annotation is None:
            raise Refusal(404, "No post has this id.", id=post_id)
        return annotation

    async def relabelled(self, post_id: str) -> Annotation:
        """The post's annotation after a write to its labels, which this server's hydrator now sees too."""
        self.hydrator.forget([post_id])
        return await self.annotation(post_id)

    async def _process(self, records: Sequence[Record], *, keep: bool) -> list[Outcome]:
        if not self.dispatcher.admits(records):
            raise Refusal(429, "The server has more to judge than it can take on; try again shortly.")
        return await self.dispatcher.process(records, keep=keep, arrived=[time.time()] * len(records))


@asynccontextmanager
async def open_backend(settings: Settings, keys: Keys, store: Store) -> AsyncIterator[Backend]:
    """Inside, an engine is up and has loaded its models, so the first caller does not wait for them."""
    policy = load_policy(settings.policy)
    hydrator = Hydrator(settings.store_url, cluster=settings.redis_cluster)
    metrics = Metrics()
    async with (
        Dispatcher(settings, observe=metrics.observe) as dispatcher,
        hydrator,
        upkeep(keys, store),
        AsyncExitStack() as stack,
    ):
        await dispatcher.process([Post(id="warm-up", text=text) for text in _WARM_UP], keep=False)
        metrics.watch(dispatcher)
        feed = None
        if settings.feed:
            from mixer.serving import open_mixer

            feed = await stack.enter_async_context(open_mixer(settings, store.connection))
            feed.pipeline.observer = metrics.observe_stage
        yield Backend(
            settings=settings,
            keys=keys,
            policy=policy,
            store=store,
            dispatcher=dispatcher,
            hydrator=hydrator,
            explainer=Explainer(settings),
            metrics=metrics,
            feed=feed,
        )
