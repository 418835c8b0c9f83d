"""A plan: a declared graph of tasks, with a rule for which posts it is run on."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from grox.errors import ConfigError, GroxError, StoreUnavailable
from tasks.context import TaskContext
from tasks.task import Task

log = logging.getLogger(__name__)


class TaskRun(NamedTuple):
    """The measurements of one task on one batch."""

    plan: str
    task: str
    seconds: float
    posts: int
    failures: int


@dataclass(frozen=True)
class Plan:
    """`tasks` stand in an order that their `needs` allow. The plans named in `after` end before it starts.

    A post for which a plan that `guards` has failed is never `safe`.
    """

    name: str
    tasks: Sequence[Task]
    eligible: Callable[[TaskContext], object] | None = None
    after: Sequence[str] = ()
    guards: bool = True

    def __post_init__(self) -> None:
        for position, task in enumerate(self.tasks):
            for need in set(task.needs) - {type(earlier) for earlier in self.tasks[:position]}:
                raise ConfigError(f"In plan {self.name}, {need.__name__} must come before {_name(task)}.")

    async def run(self, contexts: Sequence[TaskContext], runs: list[TaskRun]) -> None:
        """Run every task. A post's failure goes into its context; only StoreUnavailable is raised."""
        eligible = self._choose(contexts, lambda c: list(filter(self.eligible, c)) if self.eligible else c)
        done: dict[type[Task], Sequence[TaskContext]] = {}
        for task in self.tasks:
            ready = eligible
            for need in task.needs:
                if len(done[need]) < len(eligible):
                    passed = set(done[need])
                    ready = [context for context in ready if context in passed]
            done[type(task)] = chosen = self._choose(ready, task.select) if ready else ()
            if chosen:
                started = time.perf_counter()
                done[type(task)] = finished = await self._attempt(task, chosen)
                seconds = time.perf_counter() - started
                runs.append(
                    TaskRun(self.name, _name(task), seconds, len(chosen), len(chosen) - len(finished))
                )

    def _choose(
        self, contexts: Sequence[TaskContext], rule: Callable[[Sequence[TaskContext]], Sequence[TaskContext]]
    ) -> Sequence[TaskContext]:
        try:
            return rule(contexts)
        except Exception as error:
            if len(contexts) == 1:
                self._fail(contexts[0], "eligibility", error)
                return ()
            return [chosen for context in contexts for chosen in self._choose([context], rule)]

    async def _attempt(self, task: Task, contexts: Sequence[TaskContext]) -> Sequence[TaskContext]:
        """The contexts that the task finished. A failing batch is split, so one bad post fails alone."""
        for attempts_left in reversed(range(task.attempts)):
            try:
                async with asyncio.timeout(task.timeout):
                    await task.run(contexts)
                return contexts
            except StoreUnavailable:
                raise
            except Exception as error:
                if len(contexts) > 1:
                    # Together, so that a task that hangs costs its timeout once and not once a post.
                    alone = await asyncio.gather(*(self._attempt(task, [context]) for context in contexts))
                    return [context for finished in alone for context in finished]
                if not attempts_left:
                    self._fail(contexts[0], _name(task), error)
        return ()

    def _fail(self, context: TaskContext, step: str, error: Exception) -> None:
        # Only Grox's own messages are known to hold no post text.
        cause = str(error).rstrip(".") if isinstance(error, GroxError) else type(error).__name__
        context.failures[self.name] = f"{step}: {cause}"
        log.error(
            "Task failed", extra={"plan": self.name, "task": step, "id": context.post.id, "cause": cause}
        )
        log.debug("Its traceback", exc_info=error)


def _name(task: Task) -> str:
    return type(task).__name__
