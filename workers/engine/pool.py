"""The engine processes: started as load asks for them, and restarted when they die or hang."""

import asyncio
import logging
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal

from grox.errors import GroxError, Unavailable
from grox.settings import Settings
from workers.engine.messages import Request
from workers.processes.child import Child
from workers.processes.launch import ENGINE

log = logging.getLogger(__name__)

# How a batch reaches an engine:
#   small  the records of small requests. They have places of their own, and never queue behind the others.
#   bulk   any other batch of text.
#   long   a bulk batch of long posts. It takes two places, so that a small batch waits for only one such.
#   media  takes no place, and goes to the first engine, which has the media processes.
#   alone  goes to an extra engine that does nothing else meanwhile.
Route = Literal["small", "bulk", "long", "media", "alone"]

_MOST_FAILED_STARTS = 3
_EXTRA_ENGINE_IDLE_SECONDS = 15


@dataclass
class _Slot:
    child: Child | None = None
    # The places that are taken, by small batches and by bulk ones.
    taken: Counter[str] = field(default_factory=Counter)
    failed_starts: int = 0


class EnginePool:
    """Up to `settings.engines` engines, and an extra one while a batch must be alone."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # With two batches an engine computes one while Redis stores the other. A language model needs more.
        self._window = 8 if settings.llm_url else 2
        self._slots: list[_Slot] = []
        self._supervisors: list[asyncio.Task[None]] = []
        self._changed = asyncio.Event()
        self._extra_turn = asyncio.Lock()
        self._extra: Child | None = None
        self._extra_idle: asyncio.Task[None] | None = None
        self.restarts = 0

    @property
    def ready(self) -> bool:
        """True while an engine is up."""
        return any(slot.child for slot in self._slots)

    @property
    def places(self) -> int:
        """How many bulk batches keep all the engines busy."""
        return self._settings.engines * self._window

    async def start(self) -> None:
        """Start the first engine, or raise what keeps it from starting."""
        self._add(await self._spawn("engine-1"))

    async def stop(self) -> None:
        """End every engine."""
        tasks = [*self._supervisors, *filter(None, [self._extra_idle])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        children = [self._extra, *(slot.child for slot in self._slots)]
        await asyncio.gather(*(child.stop() for child in children if child))

    async def call(self, request: Request, route: Route) -> Any:
        """An engine's answer, once one has room. Raises ChildDied if it dies, Unavailable if none starts."""
        if route == "alone":
            return await self._call_alone(request)
        if route == "media":
            while not ((child := self._slots[0].child) and child.alive):
                await self._wait(self._slots[:1])
            return await child.call(request)
        kind, places = ("bulk", 2) if route == "long" else (route, 1)
        while True:
            free = [s for s in self._slots if s.child and s.child.alive and s.taken[kind] < self._window]
            slot = min(free, key=lambda s: s.taken.total(), default=None)
            if slot and slot.child:
                break
            if len(self._slots) < self._settings.engines and all(s.child for s in self._slots):
                self._add(None)
            await self._wait(self._slots)
        slot.taken[kind] += places
        try:
            return await slot.child.call(request)
        finally:
            slot.taken[kind] -= places
            self._announce()

    async def _call_alone(self, request: Request) -> Any:
        async with self._extra_turn:
            if self._extra_idle:
                self._extra_idle.cancel()
            if not (self._extra and self._extra.alive):
                try:
                    self._extra = await self._spawn("engine-isolation")
                except GroxError as error:
                    raise Unavailable(f"An engine cannot start: {error}") from None
            watcher = asyncio.create_task(self._extra.watch(self._settings.hang_timeout))
            try:
                return await self._extra.call(request)
            finally:
                watcher.cancel()
                self._extra_idle = asyncio.create_task(self._stop_extra_when_idle())

    async def _stop_extra_when_idle(self) -> None:
        await asyncio.sleep(_EXTRA_ENGINE_IDLE_SECONDS)
        async with self._extra_turn:
            if self._extra:
                await self._extra.stop()

    def _add(self, child: Child | None) -> None:
        slot = _Slot(child)
        self._slots.append(slot)
        self._supervisors.append(asyncio.create_task(self._supervise(slot, f"engine-{len(self._slots)}")))

    async def _spawn(self, name: str) -> Child:
        try:
            async with asyncio.timeout(max(self._settings.hang_timeout, 60)):
                return await Child.start(name, ENGINE, self._settings)
        except OSError as error:
            raise Unavailable(f"An engine cannot start ({type(error).__name__}).") from None

    async def _supervise(self, slot: _Slot, name: str) -> None:
        while True:
            if slot.child:
                await slot.child.watch(self._settings.hang_timeout)
                log.warning("An engine died; restarting it", extra={"child": name, "pid": slot.child.pid})
                slot.child = None
                self.restarts += 1
            try:
                slot.child, slot.failed_starts = await self._spawn(name), 0
            except GroxError as error:
                slot.failed_starts += 1
                log.error("An engine cannot start", extra={"child": name, "cause": str(error)})
                await asyncio.sleep(min(0.2 * slot.failed_starts**2, 30))
            self._announce()

    async def _wait(self, slots: list[_Slot]) -> None:
        if all(slot.failed_starts >= _MOST_FAILED_STARTS for slot in slots):
            raise Unavailable("No engine can start; the log says why.")
        await self._changed.wait()

    def _announce(self) -> None:
        self._changed.set()
        self._changed.clear()
