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
    """Tasks that run one after another on the posts that the plan is for.

    name: unique among the plans; it shows in logs, metrics and failures. Names that start with `grox.` are
        kept for plans that later releases add.
    tasks: in running order, each after those that it `needs`. Any other order raises ConfigError.
    eligible: given a context, says whether the plan is for that post; None means every post. It is asked
        once the plans in `after` have ended, and must change nothing.
    after: the names of plans that end before this one starts. Ending is not succeeding: they may have
        skipped a post or failed on it, so check for what you need from them in `eligible`.
    guards: whether a post for which this plan fails counts as not judged, and so is never `safe`. Turn it off
        only for a plan that finds no violations, or whose failure leaves another plan's finding standing.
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
        """Run every task, and add a measurement to `runs` for each that had posts to work on.

        A failure on a post is logged, and put in its context's `failures` under the plan's name. The tasks
        that do not need the failed one still run on it. Only StoreUnavailable is raised.
        """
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
        """The contexts that `rule` picks. If it raises, it is asked about each alone."""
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
                    # The posts are retried concurrently, so that a task that hangs does not cost one timeout
                    # for each of them.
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
