"""The engine process: runs the plans on each batch, and stores the results."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from classifiers.text.models import TextModels
from grox.errors import ConfigError, StoreUnavailable
from grox.labels import SENSITIVE, UNSUITABLE
from grox.post import AccountDeletion, Deletion, Record
from grox.settings import Settings
from stores.feed.store import FeedStore
from stores.rights import require_rights
from stores.store import Store
from tasks.context import TaskContext
from tasks.moderation.spare_trusted import SpareTrusted
from tasks.plan import Plan, TaskRun
from tasks.plan_master import PlanMaster
from tasks.plans import Services, with_labelling
from tasks.policy import load_policy
from workers.engine.erasure import erase_author
from workers.engine.messages import Outcome, Request
from workers.engine.outcomes import erased_account
from workers.engine.results import Results
from workers.engine.writing import Row
from workers.media.source import open_media
from workers.processes.child_main import Handler


@asynccontextmanager
async def engine(settings: Settings) -> AsyncIterator[Handler]:
    """Load the models and open the store. Yields the function that handles a `Request`."""
    policy = load_policy(settings.policy)
    models = TextModels(settings.model_dir, every_post=settings.model_every_post)
    async with AsyncExitStack() as stack:
        store = await stack.enter_async_context(Store(settings))
        if settings.redis_url:
            await require_rights(store.connection)
        services = Services(settings=settings, policy=policy, models=models, store=store)
        if settings.media:
            services = replace(services, media=await stack.enter_async_context(open_media(settings, store)))
        if settings.llm_url:
            from classifiers.llm.questions import LanguageModel

            language_model = LanguageModel(settings)
            stack.push_async_callback(language_model.close)
            services = replace(services, language_model=language_model)
        yield Engine(services, store).handle


class Engine:
    """Judges batches with `services`, and keeps the results in `store`."""

    def __init__(self, services: Services, store: Store) -> None:
        self._store = store
        self._settings = services.settings
        self._with_store, self._without_store = _master(services), _master(replace(services, store=None))
        feed = FeedStore(store.connection, services.settings) if services.settings.feed else None
        self._results = Results(store, feed, services.policy, model_version=services.models.version)
        self._store_failed = False

    async def handle(self, request: Request) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
        """The fields of an `Outcome` for each record, and of a `TaskRun` for each task that ran."""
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
        records = request.records()
        rows = [
            row
            for record, arrived in zip(records, request.arrived, strict=True)
            if not isinstance(record, AccountDeletion)
            for row in _rows(record, arrived, request)
        ]
        contexts = [row.context for row in rows if row.context]
        uses_store = request.keep or request.again
        if uses_store:
            await self._look_up_standing(contexts)
        runs = []
        if request.failed:
            for context in contexts:
                context.labels = (UNSUITABLE, SENSITIVE) if context.post.sensitive else (UNSUITABLE,)
                context.cautions = {"failed": f"Not judged: {request.failed}"}
        else:
            runs = await (self._with_store if uses_store else self._without_store).run(contexts)
        if not request.keep:
            return self._results.unkept(contexts), runs
        media_read = request.stage == "media"
        outcomes = await self._results.keep(rows, time.time(), media_read=media_read, again=request.again)
        for at, record in enumerate(records):
            if isinstance(record, AccountDeletion):
                outcomes.insert(at, await self._erase(record))
        return outcomes, runs

    async def _look_up_standing(self, contexts: Sequence[TaskContext]) -> None:
        statuses = await self._store.standing.of(context.post.author_key for context in contexts)
        for context in contexts if statuses else ():
            status = statuses.get(context.post.author_key or "")
            # A copy inside another post can name any author, so it must not borrow one's trust.
            context.standing = None if context.enclosed and status == "trusted" else status

    async def _erase(self, account: AccountDeletion) -> Outcome:
        async def delete(deletions: Sequence[Deletion]) -> None:
            await self._results.keep([Row(deletion.id) for deletion in deletions], time.time())

        reason = "The account was deleted."
        await erase_author(
            self._store, self._settings, account.id, delete=delete, by="platform", reason=reason
        )
        return erased_account(account.id)


def _rows(record: Record, arrived: float | None, request: Request) -> list[Row]:
    """A record's row, after those of the posts that it encloses."""
    if isinstance(record, Deletion):
        return [Row(record.id)]
    waits = request.stage == "text"
    context = TaskContext(record, arrived=arrived, from_file=arrived is None, again=request.again)
    context.media_waits = waits and bool(record.all_media)
    # The copies in a post that was given up on are left out: the store may hold a good judgement of them.
    if not (record.quoted or record.reposted) or request.failed:
        return [Row(record.id, context)]
    copies = [
        Row(
            inner.id,
            TaskContext(inner, enclosed=True, arrived=arrived, media_waits=waits and bool(inner.all_media)),
            outer=context,
        )
        for inner in record.embedded()
    ]
    return [*copies, Row(record.id, context, copies)]


def _master(services: Services) -> PlanMaster:
    try:
        build = resolve_name(services.settings.plans)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"Cannot load the plans {services.settings.plans!r}: {error}.") from None
    plans = list(build(services))
    trust = Plan(
        "trusted_authors", [SpareTrusted()], _is_trusted, after=[plan.name for plan in plans], guards=False
    )
    return PlanMaster(with_labelling([*plans, trust], services))


def _is_trusted(context: TaskContext) -> bool:
    return context.standing == "trusted"
