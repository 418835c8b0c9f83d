"""What is installed, as opposed to what is in the clone. Dependencies are borrowed from this environment."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from itertools import chain
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import grox
from grox.settings import Settings
from tests.support import put
from workers.cli.entry import COMMANDS

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd, **variables):
    result = subprocess.run(command, cwd=cwd, env={**os.environ, **variables}, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def install(source, folder, tmp_path):
    """Install the distribution in `folder` without its dependencies, and return where it went."""
    if source == "git":
        if not (shutil.which("git") and (ROOT / ".git").exists()):
            pytest.skip("this is no git clone")
        package = f"git+{ROOT.as_uri()}" + (f"#subdirectory={folder}" if folder else "")
    else:
        run(
            sys.executable,
            "-m",
            "hatchling",
            "build",
            "-t",
            source,
            "-d",
            tmp_path / "dist",
            cwd=ROOT / folder,
        )
        (package,) = (tmp_path / "dist").iterdir()
    options = ("--no-deps", "--no-build-isolation", "--no-compile", "--target", tmp_path / "site")
    run(sys.executable, "-m", "pip", "install", *options, package, cwd=tmp_path)
    return tmp_path / "site"


def project(folder):
    return tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]


def link_dependencies(requirements, site, extras=frozenset()):
    """Link into `site` the packages that pip would install for these requirements, and no others."""
    for requirement in map(Requirement, requirements):
        marker = requirement.marker
        if not marker or any(marker.evaluate({"extra": extra}) for extra in {"", *extras}):
            installed = metadata.distribution(requirement.name)
            for name in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
                if not (site / name).exists():
                    (site / name).symlink_to(installed.locate_file(name))
            link_dependencies(installed.requires or (), site, requirement.extras)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo_from_another_folder_and_holds_no_training_text(source, tmp_path):
    site = install(source, "", tmp_path)
    (tmp_path / "tasks.py").write_text("raise SystemExit('an application module was imported')")
    script = "import workers, mixer; print(workers.__file__, mixer.__file__, sep='\\n')"
    found = run(sys.executable, "-Pc", script, cwd=tmp_path, PYTHONPATH=str(site))
    assert all(line.startswith(str(site)) for line in found.splitlines())
    assert "partition_organic" in run(site / "bin" / "grox", "demo", cwd=tmp_path, PYTHONPATH=str(site))
    assert list(site.glob("workers/server/**/*.js"))
    training = [file for file in site.glob("classifiers/training/**/*") if file.is_file()]
    assert {file.suffix for file in training} - {".pyc"} == {".py"}
    assert not list(site.rglob("*.tsv"))


CLIENT_PROGRAM = """
import asyncio, importlib, importlib.util, pkgutil, sys
import grox
from grox import *

for module in pkgutil.walk_packages(grox.__path__, "grox."):
    importlib.import_module(module.name)
assert grox.__file__.startswith(sys.argv[1])
assert not any(map(importlib.util.find_spec, ["numpy", "tasks", "stores", "workers", "classifiers", "mixer"]))

async def hydrate():
    async with Hydrator(timeout=30) as hydrator:
        return await hydrator.hydrate(["7"] * 5)

posts = [ScoredPost(post.id, verdict=post.verdict, text="Soup") for post in asyncio.run(hydrate())]
Client().close()
print(*(item.id for item in blend(posts, [Ad("ad", 2, blocked_keywords=["storm"])])))
"""


@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
async def test_grox_client_hydrates_and_blends_with_only_its_own_dependencies(source, tmp_path, store):
    site = install(source, "client", tmp_path)
    assert {path.name for path in site.iterdir()} == {
        "grox",
        f"grox_client-{project('')['version']}.dist-info",
    }
    assert (site / "grox" / "py.typed").exists()
    link_dependencies(project("client")["dependencies"], site)
    await put(store, "7")
    # -S hides this environment's packages.
    printed = run(sys.executable, "-SPc", CLIENT_PROGRAM, site, cwd=tmp_path, PYTHONPATH=str(site))
    assert printed == "7 7 ad 7 7 7\n"


def test_the_two_distributions_agree_and_every_dependency_is_pinned():
    whole, client = project(""), project("client")
    assert (client["version"], client["requires-python"]) == (whole["version"], whole["requires-python"])
    assert set(client["dependencies"]) <= set(whole["dependencies"])
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(name): version for name, _, version in (line.partition("==") for line in lines)}
    for needed in map(Requirement, chain(whole["dependencies"], *whole["optional-dependencies"].values())):
        assert pins[canonicalize_name(needed.name)] in needed.specifier


def test_grox_imports_beside_an_applications_own_tasks_and_stores_and_loads_no_model(tmp_path):
    (tmp_path / "stores").mkdir()
    for module in ("tasks.py", "stores/__init__.py", "workers.py", "classifiers.py"):
        (tmp_path / module).write_text("MINE = True")
    script = (
        "import sys, tasks, stores; from grox import *; import grox.readers;"
        "print(tasks.MINE, stores.MINE, {'workers', 'classifiers', 'onnxruntime'} & set(sys.modules))"
    )
    assert run(sys.executable, "-c", script, cwd=tmp_path) == "True True set()\n"


def test_the_compose_file_is_loopback_only_checked_and_uses_real_settings():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert set(services) == {"kafka", "redis", "worker", "server"}
    for service in services.values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        ours = {k[5:].lower(): v for k, v in service.get("environment", {}).items() if k.startswith("GROX_")}
        Settings(**ours)
        assert not ours or service["command"][0] in COMMANDS
    assert "ports" not in services["worker"]


def test_the_reference_lists_the_whole_public_surface():
    reference = (ROOT / "docs" / "reference.md").read_text()
    names = [*(f"GROX_{name.upper()}" for name in Settings.model_fields), *(f"grox {c}" for c in COMMANDS)]
    assert [name for name in (*names, *grox.__all__) if not re.search(rf"`{name}\b", reference)] == []
