"""What runs inside every child process: answer requests until the parent closes the pipe or dies."""

import asyncio
import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from multiprocessing.connection import Connection
from pkgutil import resolve_name
from typing import Any, Protocol

import uvloop

from grox.errors import GroxError
from stores.embedded.parent_death import signal_at_parents_end
from workers.monitoring.logs import configure_logs
from workers.processes.channel import Channel

log = logging.getLogger(__name__)

Handler = Callable[[Any], Awaitable[Any]]
# Messages are (number, value). Requests are numbered from 1.
READY, HEARTBEAT = 0, -1
HEARTBEAT_SECONDS = 1.0


class ChildSettings(Protocol):
    """What a child's service is given. It is pickled, and may hold anything else that the service needs."""

    @property
    def log_level(self) -> str: ...


def main(pipe: Connection, service: str) -> None:
    """Import `service`, wait for the settings, and then answer requests."""
    _die_with_parent()
    # Processes share out the cores. These are read when the libraries load, which is after this.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", TOKENIZERS_PARALLELISM="false")
    # Standard output is the parent's, for results.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    uvloop.run(_serve(pipe, service))


def _die_with_parent() -> None:
    # The kernel's signal also ends a child that is stuck in native code. The thread is for other systems.
    signal_at_parents_end(signal.SIGKILL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


async def _serve(pipe: Connection, service: str) -> None:
    channel = await Channel.over(pipe)
    running: set[asyncio.Task[None]] = set()

    def beat() -> None:
        channel.send((HEARTBEAT, None))
        asyncio.get_running_loop().call_later(HEARTBEAT_SECONDS, beat)

    async def answer(handle: Handler, number: int, request: Any) -> None:
        try:
            channel.send((number, await handle(request)))
        except Exception as error:
            channel.send((number, _portable(error)))

    async with AsyncExitStack() as stack:
        try:
            # The import comes first, because a child that is launched early has no settings yet.
            open_service = resolve_name(service)
            if (settings := await channel.receive()) is None:
                return
            configure_logs(settings.log_level)
            handle = await stack.enter_async_context(open_service(settings))
        except Exception as error:
            channel.send((READY, _portable(error)))
            while await channel.receive():
                pass
            return
        # What was loaded stays for good, and a batch's objects die by reference count.
        gc.freeze()
        gc.set_threshold(50_000, 20, 20)
        gc.enable()
        channel.send((READY, None))
        beat()
        while message := await channel.receive():
            task = asyncio.create_task(answer(handle, *message))
            running.add(task)
            task.add_done_callback(running.discard)
        for task in running:
            task.cancel()


def _portable(error: Exception) -> GroxError:
    """An error that the parent can unpickle, and whose message holds no post text."""
    if isinstance(error, GroxError):
        return error
    frame = traceback.extract_tb(error.__traceback__)[-1]
    log.debug("Request failed", exc_info=error)
    return GroxError(f"{type(error).__name__} in {os.path.basename(frame.filename)}, line {frame.lineno}.")
