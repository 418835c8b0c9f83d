"""Launching a child process, perhaps before it is needed. Light to import, so a command can do that first."""

import gc
import multiprocessing
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnProcess
from typing import NamedTuple

ENGINE = "workers.engine.process:engine"


class Launched(NamedTuple):
    """A process that imports its service, and then waits for its settings to come through `pipe`."""

    process: SpawnProcess
    pipe: Connection


# By name and service.
_launched_early: dict[tuple[str, str], Launched] = {}


def launch(name: str, service: str) -> Launched:
    """Return a new process, or the one that was launched early under this name. Raises OSError."""
    if early := _launched_early.pop((name, service), None):
        return early
    # Spawned, not forked: model runtimes and event loops do not survive a fork.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    with theirs, ExitStack() as on_failure:
        on_failure.callback(ours.close)
        process = context.Process(target=_run, args=(theirs, service), name=name)
        process.start()
        on_failure.pop_all()
    return Launched(process, ours)


@contextmanager
def launched_early(name: str, service: str) -> Iterator[None]:
    """Let a child do its imports while this process does its own. If unused, it is ended on leaving."""
    # The later `launch` meets the same fault, and its caller reports it.
    with suppress(OSError):
        _launched_early[name, service] = launch(name, service)
    try:
        yield
    finally:
        if unused := _launched_early.pop((name, service), None):
            unused.process.kill()
            unused.process.join()
            unused.pipe.close()


def _run(pipe: Connection, service: str) -> None:
    # Ctrl-C and a service manager signal the whole group. The parent decides when its children stop.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    # Imports make many lasting objects and no garbage. The collector is turned on again after them.
    gc.disable()
    from workers.processes import child_main

    child_main.main(pipe, service)
