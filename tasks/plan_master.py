"""Runs all the plans on a batch."""

import asyncio
from collections.abc import Sequence

from grox.errors import ConfigError
from tasks.context import TaskContext
from tasks.plan import Plan, TaskRun


class PlanMaster:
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
        """Run each plan as soon as those it follows have ended. Raises only StoreUnavailable."""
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
