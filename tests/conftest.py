import os
from pathlib import Path

import pytest
from hypothesis import settings as hypothesis_settings

from grox.settings import Settings
from stores.embedded.server import embedded_server
from stores.store import Store

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of reference data is not beside the repository")
    return folder


@pytest.fixture(autouse=True)
def own_environment(monkeypatch, tmp_path):
    """No test sees the developer's settings or data."""
    for name in list(os.environ):
        if name.startswith("GROX_") and not name.startswith("GROX_TEST_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("GROX_DATA_DIR", str(tmp_path / "data"))


@pytest.fixture
def settings(own_environment):
    """Settings whose embedded server is running, and empty. Subprocesses find it through GROX_DATA_DIR."""
    chosen = Settings()
    with embedded_server(chosen):
        yield chosen


@pytest.fixture
async def store(settings):
    async with Store(settings) as opened:
        yield opened
