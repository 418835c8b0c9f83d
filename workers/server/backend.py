"""What the routes work with."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

from grox.annotation import Annotation
from grox.hydrator import Hydrator
from grox.post import Post, Record
from grox.settings import Settings
from stores.store import Store
from tasks.policy import Policy, load_policy
from workers.engine.dispatcher import Dispatcher
from workers.engine.messages import Outcome
from workers.server.explainer import Explainer
from workers.server.keys import Keys
from workers.server.refusals import Refusal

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

    async def judge(self, posts: Sequence[Post]) -> list[Outcome]:
        """Judge without storing."""
        self._need_room()
        return await self.dispatcher.process(posts, keep=False)

    async def keep(self, records: Sequence[Record]) -> list[Outcome]:
        """Returning means that the records are stored, and that this server's hydrator knows it."""
        self._need_room()
        enclosed = [inner for record in records if isinstance(record, Post) for inner in record.embedded()]
        try:
            return await self.dispatcher.process(records)
        finally:
            self.hydrator.forget([*(record.id for record in records), *(inner.id for inner in enclosed)])

    async def annotation(self, post_id: str) -> Annotation:
        [annotation] = await self.store.annotations.get([post_id])
        if annotation is None:
            raise Refusal(404, "No post has this id.", id=post_id)
        return annotation

    async def relabelled(self, post_id: str) -> Annotation:
        """The post's annotation after a write to its labels, which this server's hydrator now sees too."""
        self.hydrator.forget([post_id])
        return await self.annotation(post_id)

    def _need_room(self) -> None:
        if self.dispatcher.full:
            raise Refusal(429, "The server has more posts than it can judge; try again shortly.")


@asynccontextmanager
async def open_backend(settings: Settings, keys: Keys, store: Store) -> AsyncIterator[Backend]:
    """Inside, an engine is up and has loaded its models, so the first caller does not wait for them."""
    policy = load_policy(settings.policy)
    hydrator = Hydrator(settings.store_url, cluster=settings.redis_cluster)
    async with Dispatcher(settings) as dispatcher, hydrator:
        await dispatcher.process([Post(id="warm-up", text=text) for text in _WARM_UP], keep=False)
        yield Backend(
            settings=settings,
            keys=keys,
            policy=policy,
            store=store,
            dispatcher=dispatcher,
            hydrator=hydrator,
            explainer=Explainer(settings),
        )
