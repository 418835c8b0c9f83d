"""What is installed, as opposed to what is in the clone. Dependencies are borrowed from this environment."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import grox
from grox.settings import Settings
from workers.cli.entry import COMMANDS

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd, **variables):
    result = subprocess.run(command, cwd=cwd, env={**os.environ, **variables}, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo_from_another_folder(source, tmp_path):
    if source == "git" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is no git clone")
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    site, pip = (
        tmp_path / "site",
        (sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"),
    )
    run(*pip, "--target", site, package, cwd=tmp_path)
    (tmp_path / "tasks.py").write_text("raise SystemExit('an application module was imported')")
    found = run(
        sys.executable, "-Pc", "import workers; print(workers.__file__)", cwd=tmp_path, PYTHONPATH=str(site)
    )
    assert found.startswith(str(site))
    assert "partition_organic" in run(site / "bin" / "grox", "demo", cwd=tmp_path, PYTHONPATH=str(site))
    assert list(site.glob("workers/server/**/*.js"))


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
