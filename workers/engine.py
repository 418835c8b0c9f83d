"""The engine process: runs the plans on each batch, and stores the results."""

import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from classifiers.text import TextModels
from grox.errors import ConfigError
from grox.labels import UNSUITABLE
from grox.post import Deletion
from grox.settings import Settings
from stores.blocklist import Blocklist
from stores.store import Store
from tasks.context import TaskContext
from tasks.plan_master import PlanMaster
from tasks.plans import Services, with_labelling
from tasks.policy import load_policy
from tasks.read_media import MediaSource
from workers.child_main import Handler
from workers.media.reader import MediaReader
from workers.messages import Request
from workers.results import Results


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
        masters = {True: _master(services), False: _master(replace(services, store=None))}
        results = Results(store, model_version=models.version, banger_from=policy.thresholds["banger"])

        async def handle(request: Request) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
            items: list[TaskContext | Deletion] = []
            for record in request.records():
                if isinstance(record, Deletion):
                    items.append(record)
                    continue
                if record.quoted or record.reposted:
                    items += [TaskContext(inner, enclosed=True) for inner in record.embedded()]
                items.append(TaskContext(record))
            contexts = [item for item in items if isinstance(item, TaskContext)]
            runs = [] if request.failed else await masters[request.keep].run(contexts)
            for context in contexts if request.failed else ():
                context.labels, context.cautions = (UNSUITABLE,), {"failed": f"Not judged: {request.failed}"}
            outcomes = await results.keep(items, time.time()) if request.keep else results.unkept(contexts)
            # Plain tuples pickle several times faster than named ones.
            return list(map(tuple, outcomes)), list(map(tuple, runs))

        yield handle


def _master(services: Services) -> PlanMaster:
    try:
        build = resolve_name(services.settings.plans)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"Cannot load the plans {services.settings.plans!r}: {error}.") from None
    return PlanMaster(with_labelling(build(services), services))
