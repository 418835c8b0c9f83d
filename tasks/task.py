"""A task: one step of a plan."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from tasks.context import TaskContext


class Task(ABC):
    """One step of a plan, which works on a whole batch at once and writes its results into the contexts.

    Each engine process builds its own instance and uses it for every batch, on one event loop. Two batches
    can be under way at once, so what belongs to a post goes in its context, not in the task.

    A subclass implements `run`, and may override `select` and the three attributes below.
    """

    # The classes of the tasks, earlier in the same plan, that must have finished a post before this one
    # gets it. A post that one of them skipped or failed on is skipped here.
    needs: tuple[type["Task"], ...] = ()
    # How often a post is tried alone before the task has failed for it.
    attempts = 2
    # Seconds that one attempt may wait; None for a task that keeps its own deadline. Only an `await` can be
    # interrupted: code that blocks holds up the engine, which is replaced after GROX_HANG_TIMEOUT.
    timeout: float | None = 45

    def select(self, contexts: Sequence[TaskContext]) -> Sequence[TaskContext]:
        """Return those of `contexts` to run on; by default, all.

        The others skip this task, and with it every task that needs it. Skipping is no failure, so such a
        post can still be `safe`. It must change nothing: if it raises, it is called again for each post
        alone, and the plan fails for the posts on which it raises again.
        """
        return contexts

    @abstractmethod
    async def run(self, contexts: Sequence[TaskContext]) -> None:
        """Do the work for the selected posts, of which there is at least one. Returning means all are done.

        It must be safe to repeat, also after it got halfway. If it raises or times out, it is called again
        for each post alone, concurrently, up to `attempts` times. The plan then fails for the posts on which
        it still raises, and for no others. A GroxError's message is logged and stored, so it must hold no
        post text; of any other error, only the type's name is.

        Let StoreUnavailable through. It is no post's fault, and the whole batch is done again later.
        """


class TaskWithPost(Task):
    """A task written for one post at a time, which has nothing to wait for. A subclass writes `run_one`."""

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        for context in contexts:
            self.run_one(context)

    @abstractmethod
    def run_one(self, context: TaskContext) -> None:
        """Do the work for one post, under the contract of `Task.run`.

        It runs on the engine's event loop, so it must not wait for a network or a disk. When another post of
        the batch fails, it is called again for this one too.
        """
