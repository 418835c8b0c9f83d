"""The candidate pipeline: runs the stages of `mixer.stages` in order, and times and counts each."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from grox.errors import Unavailable
from mixer.stages import (
    Array,
    Candidates,
    Filter,
    Hydrator,
    Q,
    QueryHydrator,
    Scorer,
    Selector,
    SideEffect,
    Source,
    Stage,
)

__all__ = [
    "Candidates", "Filter", "Hydrator", "Pipeline", "QueryHydrator", "Result", "Scorer", "Selector",
    "SideEffect", "Source", "StageFailed",
]  # fmt: skip

log = logging.getLogger(__name__)

_T = TypeVar("_T")
# (kind of stage, its name, seconds, candidates that it found, removed or saw, whether it failed)
Observer = Callable[[str, str, float, int, bool], None]


class StageFailed(Unavailable):
    """A required stage gave no answer, so the request has none."""


@dataclass
class Result(Generic[Q]):
    """The page, what each source found and each filter removed, and the stages that were skipped."""

    query: Q
    page: Candidates
    found: dict[str, int]
    removed: dict[str, int]
    failed: list[str]
    # Still running, each under its stage's name. Whoever runs the pipeline keeps them until they end.
    side_effects: list[asyncio.Task[Any]]


@dataclass(kw_only=True)
class Pipeline(Generic[Q]):
    """The stages, in the order that they run. The lists may be changed until the first request."""

    query_hydrators: list[QueryHydrator[Q]] = field(default_factory=list)
    sources: list[Source[Q]]
    hydrators: list[Hydrator[Q]] = field(default_factory=list)
    filters: list[Filter[Q]] = field(default_factory=list)
    scorers: list[Scorer[Q]] = field(default_factory=list)
    selector: Selector[Q]
    post_selection_hydrators: list[Hydrator[Q]] = field(default_factory=list)
    post_selection_filters: list[Filter[Q]] = field(default_factory=list)
    side_effects: list[SideEffect[Q]] = field(default_factory=list)
    observer: Observer | None = None
    # The stages whose last run failed. Only the first failure of a series is logged.
    failing: set[str] = field(default_factory=set, init=False)

    async def run(self, query: Q, size: int) -> Result[Q]:
        """A page of up to `size` candidates. Raises StageFailed if a required stage fails."""
        run = _Run(self, query)
        try:
            candidates = await run.score(await run.gather())
            page = await run.select(candidates, size)
        finally:
            run.report()
        effects = [
            asyncio.create_task(run.side_effect(stage, page), name=stage.name)
            for stage in run.enabled(self.side_effects)
        ]
        return Result(run.query, page, run.counts("source"), run.counts("filter"), run.failed(), effects)

    async def gather(self, query: Q) -> tuple[Q, Candidates]:
        """The hydrated query, and the candidates as the scorers would get them."""
        run = _Run(self, query)
        candidates = await run.gather()
        return run.query, candidates


_S = TypeVar("_S", bound=Stage[Any])


class _Run(Generic[Q]):
    """One request. Its tallies are by (kind, name)."""

    def __init__(self, pipeline: Pipeline[Q], query: Q) -> None:
        self.query = query
        self._pipeline = pipeline
        self._seconds: dict[tuple[str, str], float] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._failures: set[tuple[str, str]] = set()

    def enabled(self, stages: Sequence[_S]) -> list[_S]:
        return [stage for stage in stages if stage.enabled(self.query)]

    def counts(self, kind: str) -> dict[str, int]:
        return {key[1]: self._counts[key] for key in self._seconds if key[0] == kind}

    def failed(self) -> list[str]:
        return [key[1] for key in self._seconds if key in self._failures]

    def report(self) -> None:
        if observe := self._pipeline.observer:
            for key, seconds in self._seconds.items():
                observe(*key, seconds, self._counts[key], key in self._failures)

    async def gather(self) -> Candidates:
        async def hydrated(stage: QueryHydrator[Any]) -> Any:
            query: Any = self.query
            fields = await stage.hydrate(query)
            replace(query, **fields)  # A wrong name is this stage's failure.
            return fields

        async def found(stage: Source[Q]) -> Array:
            return np.asarray(await stage.find(self.query), dtype=np.int64).reshape(-1)

        for _, fields in await self._at_once("query_hydrator", self._pipeline.query_hydrators, hydrated):
            self.query = replace(self.query, **fields)  # type: ignore[type-var]
        results = await self._at_once("source", self._pipeline.sources, found)
        for stage, items in results:
            self._counts["source", stage.name] += len(items)
        names = np.array([stage.name for stage, _ in results], dtype=object)
        candidates = Candidates(
            {
                "item": np.concatenate([np.empty(0, np.int64), *(items for _, items in results)]),
                "source": names.repeat([len(items) for _, items in results]),
            }
        )
        return await self._filter(
            self._pipeline.filters, await self._hydrate(self._pipeline.hydrators, candidates)
        )

    async def score(self, candidates: Candidates) -> Candidates:
        async def scored(stage: Scorer[Q]) -> Candidates:
            columns = await stage.score(self.query, candidates)
            if not np.isfinite(columns.get("score", 0.0)).all():
                raise ValueError("a score is not a finite number")
            return candidates.with_columns(columns)

        for stage in self.enabled(self._pipeline.scorers) if len(candidates) else ():
            if (result := await self._attempt("scorer", stage, scored)) is not None:
                candidates = result
            self._counts["scorer", stage.name] += len(candidates)
        return candidates

    async def select(self, candidates: Candidates, size: int) -> Candidates:
        pipeline = self._pipeline
        if not len(candidates):
            return candidates
        order = await self._attempt("selector", pipeline.selector, lambda s: s.order(self.query, candidates))
        order = np.arange(len(candidates)) if order is None else order
        # The last filters may compare candidates, so each round gives them all from the best on.
        wanted, before = size + size // 4, self._counts.copy()
        while True:
            self._counts = before.copy()
            page = await self._hydrate(pipeline.post_selection_hydrators, candidates.take(order[:wanted]))
            page = await self._filter(pipeline.post_selection_filters, page)
            if len(page) >= size or wanted >= len(order):
                return page.take(np.arange(min(size, len(page))))
            wanted *= 3

    async def side_effect(self, stage: SideEffect[Q], page: Candidates) -> None:
        own = _Run(self._pipeline, self.query)
        try:
            await own._attempt("side_effect", stage, lambda s: s.run(self.query, page))
        finally:
            own.report()

    async def _hydrate(self, stages: Sequence[Hydrator[Q]], candidates: Candidates) -> Candidates:
        async def added(stage: Hydrator[Q]) -> dict[str, Array]:
            columns = await stage.hydrate(self.query, candidates)
            checked = candidates.with_columns(columns)
            return {name: checked[name] for name in columns}

        merged = dict(candidates.columns)
        for stage, columns in await self._at_once("hydrator", stages, added):
            merged |= columns
            self._counts["hydrator", stage.name] += len(candidates)
        return Candidates(merged)

    async def _filter(self, stages: Sequence[Filter[Q]], candidates: Candidates) -> Candidates:
        async def kept(stage: Filter[Q]) -> Array:
            keep = np.asarray(await stage.keep(self.query, candidates), dtype=bool)
            if keep.shape != (len(candidates),):
                raise ValueError("a filter gives one boolean a candidate")
            return np.flatnonzero(keep)

        for stage in self.enabled(stages):
            positions = await self._attempt("filter", stage, kept)
            if positions is not None and len(positions) < len(candidates):
                self._counts["filter", stage.name] += len(candidates) - len(positions)
                candidates = candidates.take(positions)
        return candidates

    async def _at_once(
        self, kind: str, stages: Sequence[_S], call: Callable[[_S], Awaitable[_T]]
    ) -> list[tuple[_S, _T]]:
        stages = self.enabled(stages)
        tasks = [asyncio.create_task(self._attempt(kind, stage, call)) for stage in stages]
        try:
            results = await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
        return [(stage, result) for stage, result in zip(stages, results, strict=True) if result is not None]

    async def _attempt(self, kind: str, stage: _S, call: Callable[[_S], Awaitable[_T]]) -> _T | None:
        key, started = (kind, stage.name), time.perf_counter()
        self._seconds.setdefault(key, 0.0)
        try:
            async with asyncio.timeout(stage.deadline):
                result = await call(stage)
        except Exception as error:
            self._failures.add(key)
            late = isinstance(error, TimeoutError)
            cause = f"it took over {stage.deadline:g} s" if late else f"{type(error).__name__}: {error}"
            if stage.name not in self._pipeline.failing:
                self._pipeline.failing.add(stage.name)
                log.warning("The feed's %s %s fails (%s)", kind.replace("_", " "), stage.name, cause)
            if stage.required:
                raise StageFailed(f"There is no feed without the stage {stage.name} ({cause}).") from error
            return None
        finally:
            self._seconds[key] += time.perf_counter() - started
        self._pipeline.failing.discard(stage.name)
        return result
