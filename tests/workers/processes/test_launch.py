import gc
import multiprocessing
import os
import subprocess
import sys
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from grox.errors import GroxError
from workers.cli.entry import main
from workers.processes.child import Child
from workers.processes.launch import launched_early

SERVICE = f"{__name__}:describe"
SETTINGS = SimpleNamespace(log_level="info", greeting="hello")


@asynccontextmanager
async def describe(settings):
    async def answer(_):
        return os.getpid(), settings.greeting, gc.isenabled()

    yield answer


def named(name):
    return [child.pid for child in multiprocessing.active_children() if child.name == name]


async def test_a_child_that_was_launched_early_is_the_one_that_starts():
    with launched_early("early", SERVICE):
        (pid,) = named("early")
        child = await Child.start("early", SERVICE, SETTINGS)
    assert await child.call("who") == (pid, "hello", True)
    await child.stop()


async def test_its_failed_import_is_reported_when_it_is_started():
    service = "no_such_module:service"
    with launched_early("early", service), pytest.raises(GroxError, match="ModuleNotFoundError"):
        await Child.start("early", service, SETTINGS)


def test_a_command_that_fails_before_judging_leaves_no_engine(tmp_path, capsys):
    before = named("engine-1")
    assert main(["run", str(tmp_path / "missing.jsonl")]) == 2
    assert "missing.jsonl" in capsys.readouterr().err
    assert named("engine-1") == before and gc.isenabled()


@pytest.mark.parametrize("module", ["workers.cli.entry", "workers.media.services", "workers.media.fetcher"])
def test_what_runs_first_imports_no_heavy_library(module):
    assert {"pydantic", "redis", "httpx", "numpy"}.isdisjoint(imported_with(module))


def test_a_worker_and_its_engines_import_no_route_bodies():
    assert "grox.wire" not in imported_with("workers.cli.commands.worker, workers.engine.process")


def imported_with(module):
    code = f"import sys, {module}; print(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
