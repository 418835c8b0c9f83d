"""A spawned child process that answers requests, as its parent sees it."""

import asyncio
import itertools
import logging
from multiprocessing.connection import wait
from multiprocessing.context import SpawnProcess
from typing import Any, Self

from grox.errors import GroxError
from workers.processes import child_main
from workers.processes.channel import Channel
from workers.processes.launch import launch

log = logging.getLogger(__name__)

_STOP_SECONDS = 5


class ChildDied(GroxError):
    pass


class Child:
    """One life of a process. Whoever needs it longer starts another."""

    def __init__(self, process: SpawnProcess, channel: Channel) -> None:
        self._process = process
        self._channel = channel
        self._numbers = itertools.count(1)
        self._waiting = {child_main.READY: asyncio.get_running_loop().create_future()}
        self._silent_beats = 0
        self._listener = asyncio.create_task(self._listen())

    @classmethod
    async def start(cls, name: str, service: str, settings: child_main.ChildSettings) -> Self:
        """Return once the child is ready, or raise the error that kept it from starting.

        `service` is the `module:name` of an async context manager that takes the settings and gives an async
        function from request to response. It is imported in the child only.
        """
        process, pipe = launch(name, service)
        try:
            child = cls(process, await Channel.over(pipe))
            child._channel.send(settings)
            await child._waiting[child_main.READY]
        except BaseException:
            process.kill()
            process.join()
            raise
        log.debug("Process started", extra={"child": name, "pid": process.pid})
        return child

    @property
    def alive(self) -> bool:
        return not self._listener.done()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    async def call(self, request: object) -> Any:
        """The child's response. Raises the GroxError that it raised, or ChildDied."""
        if not self.alive:
            raise self._died()
        number = next(self._numbers)
        self._waiting[number] = response = asyncio.get_running_loop().create_future()
        self._channel.send((number, request))
        try:
            return await response
        finally:
            del self._waiting[number]

    async def watch(self, hang_timeout: float) -> None:
        """Return when the child has ended. It is killed if its event loop is silent for `hang_timeout`."""
        # Counting beats, not seconds, keeps a pause of the parent from looking like a hang of the child.
        while not (await asyncio.wait([self._listener], timeout=child_main.HEARTBEAT_SECONDS))[0]:
            self._silent_beats += 1
            if self._silent_beats > hang_timeout / child_main.HEARTBEAT_SECONDS + 1:
                log.error("Killing a hung process", extra={"child": self._process.name, "pid": self.pid})
                self._process.kill()

    async def kill(self) -> None:
        self._process.kill()
        await asyncio.wait([self._listener])

    async def stop(self) -> None:
        """Let the child clean up and end. Requests that it has not answered raise ChildDied."""
        self._channel.close()
        await asyncio.wait([self._listener])

    async def _listen(self) -> None:
        try:
            while message := await self._channel.receive():
                self._silent_beats = 0
                number, value = message
                if (response := self._waiting.get(number)) and not response.done():
                    if isinstance(value, GroxError):
                        response.set_exception(value)
                    else:
                        response.set_result(value)
            await asyncio.to_thread(wait, [self._process.sentinel], _STOP_SECONDS)
        finally:
            self._channel.close()
            self._process.kill()
            self._process.join()
            for response in self._waiting.values():
                if not response.done():
                    response.set_exception(self._died())

    def _died(self) -> ChildDied:
        return ChildDied(f"The {self._process.name} process ended with status {self._process.exitcode}.")
