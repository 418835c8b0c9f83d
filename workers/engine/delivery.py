"""Getting one batch judged and stored, whatever dies or is down on the way."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from grox.annotation import Annotation
from grox.errors import GroxError, Unavailable
from grox.post import Record
from workers.engine.backoff import until_available
from workers.engine.messages import Outcome, Request, TaskMeasure
from workers.engine.pool import EnginePool

log = logging.getLogger(__name__)

Observer = Callable[[Sequence[Outcome], Sequence[TaskMeasure]], None]
_Call = Callable[[Request], Awaitable[Any]]

_ATTEMPTS = 2


class Delivery:
    """`patience` is the seconds to wait for Redis or an engine to come back; None waits for ever."""

    def __init__(self, pool: EnginePool, *, patience: float | None, observe: Observer | None) -> None:
        self._pool = pool
        self._patience = patience
        self._observe = observe

    async def deliver(self, records: Sequence[Record], *, keep: bool, slow: bool) -> list[Outcome]:
        """One outcome a record. Raises only Unavailable: a post that kills engines gets a `failure`."""
        # One death is mostly the machine's doing, and the batch is simply done again.
        for _ in range(_ATTEMPTS):
            result = await self._try(self._pool.call_slow if slow else self._pool.call, records, keep)
            if isinstance(result, list):
                return result
        log.warning("Looking for the post that fails a batch", extra={"posts": len(records), "cause": result})
        try:
            return await self._isolate(records, keep)
        finally:
            if not ((task := asyncio.current_task()) and task.cancelling()):
                await self._pool.close_ward()

    async def _isolate(self, records: Sequence[Record], keep: bool) -> list[Outcome]:
        for _ in range(_ATTEMPTS if len(records) == 1 else 1):
            result = await self._try(self._pool.call_alone, records, keep)
            if isinstance(result, list):
                return result
        if len(records) > 1:
            middle = len(records) // 2
            return await self._isolate(records[:middle], keep) + await self._isolate(records[middle:], keep)
        log.error("Giving up on a post", extra={"id": records[0].id, "cause": result})
        return [await self._give_up(records[0], str(result), keep)]

    async def _give_up(self, record: Record, cause: str, keep: bool) -> Outcome:
        # Storing it as unjudged matters for an edit: the earlier version's clean labels must not stand.
        result = await self._try(self._pool.call, [record], keep, failed=cause)
        if isinstance(result, list):
            return result[0]._replace(failure=cause)
        annotation = Annotation(
            id=record.id, verdict="medium_risk", labels=[], notes=[f"Not judged: {cause}"]
        )
        return Outcome(record.id, annotation.model_dump_json().encode(), "medium_risk", failure=cause)

    async def _try(
        self, call: _Call, records: Sequence[Record], keep: bool, failed: str | None = None
    ) -> list[Outcome] | str:
        """The outcomes, or why the engine gave none."""
        try:
            request = Request.of(records, keep=keep)._replace(failed=failed)
            rows, measures = await until_available(lambda: call(request), patience=self._patience)
        except Unavailable:
            raise
        except (GroxError, ValueError) as error:
            return str(error) if isinstance(error, GroxError) else f"{type(error).__name__} in the record."
        outcomes = list(map(Outcome._make, rows))
        if self._observe:
            self._observe(outcomes, measures)
        return outcomes
