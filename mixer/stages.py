"""The kinds of stage that a candidate pipeline is made of. Nothing here knows what a candidate is.

A stage returns its result and changes neither the query nor the candidates, so a stage that fails or is
cancelled leaves nothing half done. Stages are shared by all requests, and run on the server's event loop:
one that blocks must hand its work to a thread, or no deadline can stop it.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Q = TypeVar("Q")
Array = NDArray[Any]
Columns = Mapping[str, Array]


class Candidates:
    """A table with one row a candidate. `item` is what a source returned, and `source` that source's name."""

    def __init__(self, columns: Columns) -> None:
        self.columns = dict(columns)

    def __len__(self) -> int:
        return len(self.columns["item"])

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def take(self, positions: Array) -> "Candidates":
        """The candidates at `positions`, in that order."""
        return Candidates({name: column.take(positions, axis=0) for name, column in self.columns.items()})

    def with_columns(self, columns: Columns) -> "Candidates":
        """A copy with columns added or replaced. Raises ValueError unless each has one value a candidate."""
        added = {name: np.asarray(column) for name, column in columns.items()}
        if wrong := [name for name, column in added.items() if column.shape[:1] != (len(self),)]:
            raise ValueError(f"the column {wrong[0]} does not have one value a candidate")
        return Candidates(self.columns | added)


@cache
def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


class Stage(Generic[Q]):
    """What all stages share. A stage that raises, or passes its `deadline` in seconds, is skipped.

    If it is `required`, the request fails instead.
    """

    required = False
    deadline = 1.0

    @property
    def name(self) -> str:
        """The name in counts, metrics and logs: by default the class's, in snake case."""
        return _snake_case(type(self).__name__)

    def enabled(self, query: Q) -> bool:
        """Whether to run for this request."""
        return True


class QueryHydrator(Stage[Q], ABC):
    """Adds to the query. All run at once, so none sees another's result."""

    @abstractmethod
    async def hydrate(self, query: Q) -> Mapping[str, Any]:
        """New values for fields of the query, which is a dataclass."""


class Source(Stage[Q], ABC):
    """Finds candidates. All run at once, and their results are joined in declared order."""

    deadline = 0.5

    @abstractmethod
    async def find(self, query: Q) -> Array:
        """The items found, as whole numbers. Repeats are allowed."""


class Hydrator(Stage[Q], ABC):
    """Adds columns. All run at once, so none sees another's; of two with one name the later declared wins."""

    @abstractmethod
    async def hydrate(self, query: Q, candidates: Candidates) -> Columns:
        """Columns with one value for each candidate, in order."""


class Filter(Stage[Q], ABC):
    """Removes candidates. Each sees what the one before it kept. It is required unless it says otherwise."""

    required = True

    @abstractmethod
    async def keep(self, query: Q, candidates: Candidates) -> Array:
        """One boolean for each candidate: true to keep it."""


class Scorer(Stage[Q], ABC):
    """Adds or replaces columns, such as `score`. Each sees the columns of the one before it."""

    @abstractmethod
    async def score(self, query: Q, candidates: Candidates) -> Columns:
        """Columns with one value for each candidate, in order."""


class Selector(Stage[Q], ABC):
    """Orders the candidates."""

    required = True

    @abstractmethod
    async def order(self, query: Q, candidates: Candidates) -> Array:
        """Positions, best first. Those past the page's size refill it when the last filters remove some."""


class SideEffect(Stage[Q], ABC):
    """Runs once the page is known. The request does not wait for it."""

    deadline = 10.0

    @abstractmethod
    async def run(self, query: Q, page: Candidates) -> None:
        """Act on the page. A failure is logged and counted."""
