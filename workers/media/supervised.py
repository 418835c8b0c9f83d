"""Processes that are started when first needed, and again after they die."""

import asyncio
import logging
import time
from contextlib import nullcontext, suppress
from typing import Any

from grox.errors import GroxError, InputError
from workers.media.options import MediaOptions
from workers.processes.child import Child, ChildDied

log = logging.getLogger(__name__)

# A first start may download a model.
_START_SECONDS = 900
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 60, 900


class CannotStart(GroxError):
    """A process could not be started, mostly because its model could not be loaded."""


class Supervised:
    """With `alone`, the process has one item at a time, so that a crash or a hang costs no other."""

    def __init__(
        self, name: str, service: str, settings: MediaOptions, *, timeout: float, alone: bool
    ) -> None:
        self._name = name
        self._service = service
        self._settings = settings
        self._timeout = timeout
        self._turn = asyncio.Lock() if alone else nullcontext()
        self._starting = asyncio.Lock()
        self._child: Child | None = None
        self._early_start: asyncio.Task[None] | None = None
        self._failure = ""
        self._pause = _FIRST_PAUSE_SECONDS
        self._retry_at = 0.0

    async def call(self, request: object) -> Any:
        """Raises a GroxError that says why there is no answer. The deadline starts with the item's turn."""
        async with self._turn:
            child = await self._running()
            try:
                async with asyncio.timeout(self._timeout):
                    return await child.call(request)
            except TimeoutError:
                log.error(
                    "Killing a process past its deadline", extra={"child": self._name, "pid": child.pid}
                )
                await child.kill()
                raise InputError(f"Reading it took more than {self._timeout:g} seconds.") from None
            except ChildDied as error:
                log.error("A process died", extra={"child": self._name, "cause": str(error)})
                raise

    def start_early(self) -> None:
        """Begin the first start without waiting for it. If it fails, the next `call` says why."""

        async def start() -> None:
            with suppress(CannotStart):
                await self._running()

        self._early_start = self._early_start or asyncio.create_task(start())

    async def close(self) -> None:
        """End the process for good."""
        if self._early_start:
            self._early_start.cancel()
            await asyncio.wait([self._early_start])
        self._failure, self._retry_at = "The engine is stopping.", float("inf")
        if self._child and self._child.alive:
            # It holds nothing worth waiting for.
            await self._child.kill()

    async def _running(self) -> Child:
        async with self._starting:
            if self._child and self._child.alive:
                return self._child
            if time.monotonic() < self._retry_at:
                raise CannotStart(self._failure)
            try:
                async with asyncio.timeout(_START_SECONDS):
                    self._child = await Child.start(self._name, self._service, self._settings)
            except (GroxError, OSError) as error:
                ours = isinstance(error, GroxError)
                self._failure = str(error) if ours else f"The {self._name} process cannot start ({error!r})."
                self._retry_at = time.monotonic() + self._pause
                self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
                log.error("A process cannot start", extra={"child": self._name, "cause": self._failure})
                raise CannotStart(self._failure) from None
            self._pause = _FIRST_PAUSE_SECONDS
            return self._child


class Team:
    """Processes that do the same work. The next one is started only when all before it are busy."""

    def __init__(self, members: list[Supervised]) -> None:
        self.members = members
        self._busy: set[Supervised] = set()
        self._free = asyncio.Semaphore(len(members))

    async def call(self, request: object) -> Any:
        """As `Supervised.call`, on the first member that is free."""
        async with self._free:
            member = next(member for member in self.members if member not in self._busy)
            self._busy.add(member)
            try:
                return await member.call(request)
            finally:
                self._busy.remove(member)
