"""A task: one step of a plan."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from tasks.context import TaskContext


class Task(ABC):
    """Works on a whole batch at once. After a failure it is run again, on parts of the batch."""

    # The tasks of the same plan that must have run for a post before this one does.
    needs: tuple[type["Task"], ...] = ()
    attempts = 2
    # Seconds that one attempt may wait; None for a task that keeps its own deadline.
    timeout: float | None = 45

    def select(self, contexts: Sequence[TaskContext]) -> Sequence[TaskContext]:
        """The posts to run on. The others skip this task, and with it every task that needs it."""
        return contexts

    @abstractmethod
    async def run(self, contexts: Sequence[TaskContext]) -> None:
        """Returning means that the task is done for all of them."""


class TaskWithPost(Task):
    """A task written for one post at a time, which has nothing to wait for."""

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        for context in contexts:
            self.run_one(context)

    @abstractmethod
    def run_one(self, context: TaskContext) -> None: ...
