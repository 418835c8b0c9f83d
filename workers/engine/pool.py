"""The engine processes: started as load asks for them, and restarted when they die or hang."""

import asyncio
import logging
from dataclasses import dataclass
from typing import Any

from grox.errors import GroxError, Unavailable
from grox.settings import Settings
from workers.engine.messages import Request
from workers.processes.child import Child

log = logging.getLogger(__name__)

_SERVICE = "workers.engine.process:engine"
_MOST_FAILED_STARTS = 3
_SLOW_BATCHES = 16


@dataclass
class _Slot:
    child: Child | None = None
    batches: int = 0
    failed_starts: int = 0


class EnginePool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # With two batches an engine computes one while Redis stores the other. A language model needs more.
        self._window = 8 if settings.llm_url else 2
        self._slots: list[_Slot] = []
        self._supervisors: list[asyncio.Task[None]] = []
        self._changed = asyncio.Event()
        self._slow = asyncio.Semaphore(_SLOW_BATCHES)
        self._ward = asyncio.Lock()
        self._ward_child: Child | None = None
        self.restarts = 0

    @property
    def ready(self) -> bool:
        return any(slot.child for slot in self._slots)

    async def start(self) -> None:
        """Start the first engine, or raise what keeps it from starting."""
        self._add(await self._spawn("engine-1"))

    async def stop(self) -> None:
        for supervisor in self._supervisors:
            supervisor.cancel()
        await asyncio.gather(*self._supervisors, return_exceptions=True)
        children = [self._ward_child, *(slot.child for slot in self._slots)]
        await asyncio.gather(*(child.stop() for child in children if child))

    async def call(self, request: Request) -> Any:
        """Send a batch to the least busy engine, once one has room. Raises ChildDied if it dies."""
        while True:
            free = [s for s in self._slots if s.child and s.child.alive and s.batches < self._window]
            slot = min(free, key=lambda s: s.batches, default=None)
            if slot and slot.child:
                break
            if len(self._slots) < self._settings.engines and all(s.child for s in self._slots):
                self._add(None)
            await self._wait(self._slots)
        slot.batches += 1
        try:
            return await slot.child.call(request)
        finally:
            slot.batches -= 1
            self._announce()

    async def call_slow(self, request: Request) -> Any:
        """Like `call`, for posts with media. They take no room from text, and share one engine's decoders."""
        async with self._slow:
            while not ((child := self._slots[0].child) and child.alive):
                await self._wait(self._slots[:1])
            return await child.call(request)

    async def call_alone(self, request: Request) -> Any:
        """Like `call`, on an engine that does nothing else, so that a death is this batch's doing."""
        async with self._ward:
            if not (self._ward_child and self._ward_child.alive):
                try:
                    self._ward_child = await self._spawn("engine-isolation")
                except GroxError as error:
                    raise Unavailable(f"An engine cannot start: {error}") from None
            watcher = asyncio.create_task(self._ward_child.watch(self._settings.hang_timeout))
            try:
                return await self._ward_child.call(request)
            finally:
                watcher.cancel()

    async def close_ward(self) -> None:
        async with self._ward:
            if self._ward_child:
                await self._ward_child.stop()

    def _add(self, child: Child | None) -> None:
        slot = _Slot(child)
        self._slots.append(slot)
        self._supervisors.append(asyncio.create_task(self._supervise(slot, f"engine-{len(self._slots)}")))

    async def _spawn(self, name: str) -> Child:
        try:
            async with asyncio.timeout(max(self._settings.hang_timeout, 60)):
                return await Child.start(name, _SERVICE, self._settings)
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
