"""Runs all the plans on a batch."""

import asyncio
from collections.abc import Sequence

from grox.errors import ConfigError
from tasks.context import TaskContext
from tasks.plan import Plan, TaskRun


class PlanMaster:
    """Runs plans concurrently, each after those that it names. It keeps nothing from one batch to the next.

    Raises ConfigError if two plans share a name, or if a plan runs after one that is not listed before it.
    That rule also makes a cycle impossible.
    """

    def __init__(self, plans: Sequence[Plan]) -> None:
        seen: set[str] = set()
        for plan in plans:
            if plan.name in seen:
                raise ConfigError(f"Two plans are named {plan.name}.")
            for missing in set(plan.after) - seen:
                raise ConfigError(f"Plan {plan.name} runs after {missing}, which is not listed before it.")
            seen.add(plan.name)
        self._plans = plans

    async def run(self, contexts: Sequence[TaskContext]) -> list[TaskRun]:
        """Run every plan on one batch, and return the measurements of the tasks that ran.

        The results are in the contexts, and so are the failures: one bad post or task raises nothing. The
        only error is StoreUnavailable, raised when no plan is running any more. The contexts are then
        incomplete, and the caller must do the batch again. Several batches may be run at once.
        """
        runs: list[TaskRun] = []
        started: dict[str, asyncio.Task[None]] = {}

        async def run_plan(plan: Plan) -> None:
            for name in plan.after:
                await started[name]
            await plan.run(contexts, runs)

        for plan in self._plans:
            started[plan.name] = asyncio.create_task(run_plan(plan))
        for result in await asyncio.gather(*started.values(), return_exceptions=True):
            if result is not None:
                raise result
        return runs
