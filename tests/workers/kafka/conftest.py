import os
import uuid
from contextlib import ExitStack

import pytest

from grox.settings import Settings
from tests.processes import WorkerProcess, environment
from workers.kafka.cluster import Cluster
from workers.kafka.local_broker import local_broker


@pytest.fixture(scope="module")
def brokers():
    if given_brokers := os.environ.get("GROX_TEST_KAFKA_BROKERS"):
        yield given_brokers
    else:
        with local_broker() as broker:
            yield broker.address


@pytest.fixture
def cluster(brokers, monkeypatch):
    """Topics and a group of this test's own, which subprocesses find in the environment."""
    name = f"test-{uuid.uuid4().hex[:8]}"
    for setting, value in {"BROKERS": brokers, "PREFIX": name, "GROUP": name, "PARTITIONS": "2"}.items():
        monkeypatch.setenv(f"GROX_KAFKA_{setting}", value)
    return Cluster(Settings())


@pytest.fixture
def start_worker(tmp_path):
    with ExitStack() as stack:

        def start(**settings):
            env = environment(**{"plans": "tests.troubled_plans:plans", "engines": 1, **settings})
            return stack.enter_context(WorkerProcess(env, tmp_path / f"{uuid.uuid4().hex}.log"))

        yield start
