"""Getting one batch judged and stored, whatever dies or is down on the way."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from grox.annotation import Annotation
from grox.errors import GroxError, Unavailable
from grox.post import Record
from workers.engine.backoff import until_available
from workers.engine.messages import Outcome, Request, Stage, TaskMeasure
from workers.engine.pool import EnginePool, Route

log = logging.getLogger(__name__)

Observer = Callable[[Sequence[Outcome], Sequence[TaskMeasure]], None]

# The caution of a post that no engine could judge.
GAVE_UP = "failed"
_ATTEMPTS = 2


class Batch(NamedTuple):
    """Records for one engine. The other fields are those of `Request`."""

    records: Sequence[Record]
    arrived: Sequence[float | None]
    keep: bool
    stage: Stage
    again: bool

    def cut(self, part: slice) -> "Batch":
        """The batch with only some of its records."""
        return self._replace(records=self.records[part], arrived=self.arrived[part])


class Delivery:
    """`patience` is the seconds to wait for Redis or an engine to come back; None waits for ever.

    `observe` is given the measures of each batch's tasks, and no outcomes.
    """

    def __init__(self, pool: EnginePool, *, patience: float | None, observe: Observer | None) -> None:
        self._pool = pool
        self._patience = patience
        self._observe = observe

    async def deliver(self, batch: Batch, route: Route) -> list[Outcome]:
        """One outcome a record. Raises only Unavailable: a post that kills engines gets a `failure`."""
        # One death is mostly the machine's doing, and the batch is simply done again.
        for _ in range(_ATTEMPTS):
            result = await self._try(batch, route)
            if isinstance(result, list):
                return result
        posts = len(batch.records)
        log.warning("Looking for the post that fails a batch", extra={"posts": posts, "cause": result})
        return await self._isolate(batch)

    async def _isolate(self, batch: Batch) -> list[Outcome]:
        for _ in range(_ATTEMPTS if len(batch.records) == 1 else 1):
            result = await self._try(batch, "alone")
            if isinstance(result, list):
                return result
        if middle := len(batch.records) // 2:
            first, second = batch.cut(slice(middle)), batch.cut(slice(middle, None))
            return await self._isolate(first) + await self._isolate(second)
        log.error("Giving up on a post", extra={"id": batch.records[0].id, "cause": result})
        return [await self._give_up(batch, str(result))]

    async def _give_up(self, batch: Batch, cause: str) -> Outcome:
        # Storing it as unjudged matters for an edit: the earlier version's clean labels must not stand.
        result = await self._try(batch, "bulk", failed=cause)
        if isinstance(result, list):
            return result[0]._replace(failure=cause, cautions=(GAVE_UP,))
        post_id = batch.records[0].id
        annotation = Annotation(id=post_id, verdict="medium_risk", labels=[], notes=[f"Not judged: {cause}"])
        data = annotation.model_dump_json().encode()
        return Outcome(post_id, data, "medium_risk", failure=cause, cautions=(GAVE_UP,))

    async def _try(self, batch: Batch, route: Route, failed: str | None = None) -> list[Outcome] | str:
        """The outcomes, or why the engine gave none."""
        try:
            request = Request.of(
                batch.records, keep=batch.keep, arrived=batch.arrived, stage=batch.stage, again=batch.again
            )._replace(failed=failed)
            rows, measures = await until_available(
                lambda: self._pool.call(request, route), patience=self._patience
            )
        except Unavailable:
            raise
        except (GroxError, ValueError) as error:
            return str(error) if isinstance(error, GroxError) else f"{type(error).__name__} in the record."
        if self._observe:
            self._observe((), measures)
        return list(map(Outcome._make, rows))
