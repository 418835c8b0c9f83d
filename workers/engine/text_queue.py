"""Sends queued pieces to the engines in batches, fairly and in the order that their posts need."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from grox.settings import Settings
from workers.engine.delivery import Batch, Delivery
from workers.engine.lane import Lane, Piece
from workers.engine.messages import Outcome, Stage
from workers.engine.pool import Route
from workers.engine.work import LONG_POST_WORK

# A piece's outcomes, or why it has none, or None if it was dropped because nobody waits for it.
Result = list[Outcome] | Exception | None


class Kind(NamedTuple):
    """What the pieces of a batch must have in common. Each kind has its own lane."""

    route: Route
    keep: bool
    again: bool


class TextQueue:
    """`on_settled` is called once for each piece. A lane has at most `places` batches with the engines."""

    def __init__(
        self,
        settings: Settings,
        delivery: Delivery,
        *,
        places: int,
        on_settled: Callable[[Piece, Result], None],
    ) -> None:
        self._settings = settings
        self._delivery = delivery
        self._places = places
        self._on_settled = on_settled
        self._lanes: dict[Kind, Lane] = {}
        self._running: set[asyncio.Task[None]] = set()
        self._sending: asyncio.Handle | None = None

    def add(self, piece: Piece, kind: Kind) -> None:
        """Queue a piece. It may still be filled until the caller next awaits."""
        if kind not in self._lanes:
            self._lanes[kind] = Lane(self._settings.batch_size)
        # Small requests share one turn, so that those that arrive together go in one batch.
        self._lanes[kind].add(piece, None if kind.route == "small" else piece.caller)
        self._send_soon()

    async def close(self) -> None:
        """Drop every piece."""
        for lane in self._lanes.values():
            for piece in lane.take_all():
                self._settle(piece, None)
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    def _send_soon(self) -> None:
        self._sending = self._sending or asyncio.get_running_loop().call_soon(self._send)

    def _send(self) -> None:
        self._sending = None
        for kind, lane in self._lanes.items():
            places = 1 if kind.route == "alone" else self._places
            while lane.running < places and (pieces := lane.take()):
                lane.running += 1
                task = asyncio.create_task(self._run(kind, pieces))
                self._running.add(task)
                task.add_done_callback(self._running.discard)

    async def _run(self, kind: Kind, pieces: list[Piece]) -> None:
        lane = self._lanes[kind]
        results: dict[Piece, Result] = dict.fromkeys(pieces)
        try:
            if wanted := [piece for piece in pieces if piece.wanted]:
                outcomes, start = await self._deliver(kind, wanted), 0
                for piece in wanted:
                    results[piece] = outcomes[start : start + len(piece.records)]
                    start += len(piece.records)
        except Exception as error:
            # Redis or the engines are away. Those in the queue need not each wait to find that out.
            results = dict.fromkeys([*pieces, *lane.take_all()], error)
        finally:
            lane.running -= 1
            for piece, result in results.items():
                self._settle(piece, result)
            self._send_soon()

    async def _deliver(self, kind: Kind, pieces: list[Piece]) -> list[Outcome]:
        records = [record for piece in pieces for record in piece.records]
        arrived = [moment for piece in pieces for moment in piece.arrived]
        stage: Stage = "text" if kind.keep and self._settings.media and not kind.again else "whole"
        is_long = sum(piece.work for piece in pieces) > LONG_POST_WORK * len(records)
        route: Route = "long" if kind.route == "bulk" and is_long else kind.route
        return await self._delivery.deliver(Batch(records, arrived, kind.keep, stage, kind.again), route)

    def _settle(self, piece: Piece, result: Result) -> None:
        piece.settled = True
        # Without this, each piece would keep all the earlier ones that it followed in memory.
        piece.after.clear()
        self._on_settled(piece, result)
