import asyncio
from dataclasses import dataclass

import numpy as np
import pytest

from mixer.pipeline import (
    Filter,
    Hydrator,
    Pipeline,
    QueryHydrator,
    Scorer,
    Selector,
    SideEffect,
    Source,
    StageFailed,
)


@dataclass(frozen=True)
class Query:
    divisor: int = 1


class Numbers(Source):
    def __init__(self, *items, wait=0):
        self.items, self.wait = items, wait

    @property
    def name(self):
        return f"from_{self.items[0]}"

    async def find(self, query):
        await asyncio.sleep(self.wait)
        return self.items


class InOrder(Selector):
    async def order(self, query, candidates):
        return np.arange(len(candidates))


class Divisible(Filter):
    async def keep(self, query, candidates):
        return candidates["item"] % query.divisor == 0


class Broken(QueryHydrator, Source, Hydrator, Scorer, Filter):
    required = False

    async def fail(self, *_):
        raise RuntimeError("no")

    hydrate = find = score = keep = fail


async def test_sources_merge_in_declared_order_and_a_slow_or_broken_one_costs_only_its_own():
    stuck = Numbers(9, wait=3600)
    stuck.deadline = 0.01
    sources = [Numbers(1, 2, wait=0.02), Broken(), stuck, Numbers(3)]
    result = await Pipeline(sources=sources, selector=InOrder()).run(Query(), 10)
    assert result.page["item"].tolist() == [1, 2, 3]
    assert result.found == {"from_1": 2, "broken": 0, "from_9": 0, "from_3": 1}
    assert result.failed == ["broken", "from_9"]


@pytest.mark.parametrize(
    "kind", ["query_hydrators", "hydrators", "filters", "scorers", "post_selection_filters"]
)
async def test_a_failed_stage_is_skipped_unless_it_is_required(kind):
    stage = Broken()
    pipeline = Pipeline(sources=[Numbers(1, 2)], selector=InOrder(), **{kind: [stage]})
    assert len((await pipeline.run(Query(), 5)).page) == 2
    stage.required = True
    with pytest.raises(StageFailed, match="broken"):
        await pipeline.run(Query(), 5)


@pytest.mark.parametrize("scores", [[1.0], [1.0, np.nan]])
async def test_a_scorer_with_a_malformed_answer_is_skipped(scores):
    class Malformed(Scorer):
        async def score(self, query, candidates):
            return {"score": np.array(scores)}

    result = await Pipeline(sources=[Numbers(1, 2)], scorers=[Malformed()], selector=InOrder()).run(
        Query(), 5
    )
    assert result.failed == ["malformed"] and "score" not in result.page


async def test_the_page_is_refilled_and_each_stage_is_reported_once():
    class Tens(QueryHydrator):
        async def hydrate(self, query):
            return {"divisor": 10}

    reports = []
    pipeline = Pipeline(
        query_hydrators=[Tens()],
        sources=[Numbers(*range(1, 41))],
        selector=InOrder(),
        post_selection_filters=[Divisible()],
        observer=lambda kind, name, seconds, count, failed: reports.append((name, count)),
    )
    assert (await pipeline.run(Query(), 4)).page["item"].tolist() == [10, 20, 30, 40]
    assert reports == [("tens", 0), ("from_1", 40), ("in_order", 0), ("divisible", 36)]


async def test_side_effects_are_not_awaited_and_disabled_stages_do_not_run():
    release, pages = asyncio.Event(), []

    class Slow(SideEffect):
        async def run(self, query, page):
            await release.wait()
            pages.append(page["item"].tolist())

    off = Broken()
    off.enabled = lambda query: False
    result = await Pipeline(sources=[Numbers(1), off], selector=InOrder(), side_effects=[Slow()]).run(
        Query(), 1
    )
    assert pages == result.failed == []
    release.set()
    await asyncio.wait(result.side_effects)
    assert pages == [[1]]
