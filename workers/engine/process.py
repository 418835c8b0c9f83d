"""The engine process: runs the plans on each batch, and stores the results."""

import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from classifiers.text.models import TextModels
from grox.errors import ConfigError, StoreUnavailable
from grox.labels import UNSUITABLE
from grox.post import Deletion
from grox.settings import Settings
from stores.moderation.blocklist import Blocklist
from stores.store import Store
from tasks.context import TaskContext
from tasks.moderation.read_media import MediaSource
from tasks.plan import TaskRun
from tasks.plan_master import PlanMaster
from tasks.plans import Services, with_labelling
from tasks.policy import load_policy
from workers.engine.messages import Outcome, Request
from workers.engine.results import Results
from workers.media.reader import MediaReader
from workers.processes.child_main import Handler


@asynccontextmanager
async def engine(settings: Settings) -> AsyncIterator[Handler]:
    policy = load_policy(settings.policy)
    models = TextModels(settings.model_dir, every_post=settings.model_every_post)
    async with AsyncExitStack() as stack:
        store = await stack.enter_async_context(Store(settings))
        services = Services(settings=settings, policy=policy, models=models, store=store)
        if settings.media:
            reader = await stack.enter_async_context(MediaReader(settings))
            services = replace(services, media=MediaSource(reader.read, Blocklist(store.connection)))
        if settings.llm_url:
            from classifiers.llm.questions import LanguageModel

            language_model = LanguageModel(settings)
            stack.push_async_callback(language_model.close)
            services = replace(services, language_model=language_model)
        yield _Engine(services, store).handle


class _Engine:
    def __init__(self, services: Services, store: Store) -> None:
        self._store = store
        self._keeping, self._not_keeping = _master(services), _master(replace(services, store=None))
        banger_from = services.policy.thresholds["banger"]
        self._results = Results(store, model_version=services.models.version, banger_from=banger_from)
        self._store_failed = False

    async def handle(self, request: Request) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
        try:
            # During an outage each retry should cost one command, not a run of the models.
            if self._store_failed and request.keep:
                await self._store.check()
                self._store_failed = False
            outcomes, runs = await self._judge(request)
        except StoreUnavailable:
            self._store_failed = True
            raise
        # Plain tuples pickle several times faster than named ones.
        return list(map(tuple, outcomes)), list(map(tuple, runs))

    async def _judge(self, request: Request) -> tuple[list[Outcome], list[TaskRun]]:
        items: list[TaskContext | Deletion] = []
        for record in request.records():
            if isinstance(record, Deletion):
                items.append(record)
                continue
            if record.quoted or record.reposted:
                items += [TaskContext(inner, enclosed=True) for inner in record.embedded()]
            items.append(TaskContext(record))
        contexts = [item for item in items if isinstance(item, TaskContext)]
        runs = []
        if request.failed:
            # Enclosed posts are left out: the store may hold a good judgement of them, or get one later.
            items = [context for context in contexts if not context.enclosed] or items
            for context in contexts:
                context.labels, context.cautions = (UNSUITABLE,), {"failed": f"Not judged: {request.failed}"}
        else:
            runs = await (self._keeping if request.keep else self._not_keeping).run(contexts)
        if request.keep:
            return await self._results.keep(items, time.time()), runs
        return self._results.unkept(contexts), runs


def _master(services: Services) -> PlanMaster:
    try:
        build = resolve_name(services.settings.plans)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"Cannot load the plans {services.settings.plans!r}: {error}.") from None
    return PlanMaster(with_labelling(build(services), services))
