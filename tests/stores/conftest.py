import shutil
from contextlib import ExitStack

import pytest
import redis

from grox.settings import Settings
from stores.store import Store
from tests.processes import RedisServer, until
from workers.kafka.local_broker import free_port


@pytest.fixture(scope="module", params=["valkey", "redis", "cluster"])
def servers(request, tmp_path_factory):
    program = None if request.param == "valkey" else shutil.which("redis-server")
    if request.param != "valkey" and not program:
        pytest.skip("redis-server is not installed")
    folder = tmp_path_factory.mktemp(request.param)
    with ExitStack() as stack:
        if request.param != "cluster":
            yield [stack.enter_context(RedisServer(folder, program=program))]
            return
        buses = [str(free_port()) for _ in range(2)]
        options = ("--cluster-enabled", "yes", "--cluster-port")
        nodes = [
            stack.enter_context(RedisServer(folder / bus, *options, bus, program=program)) for bus in buses
        ]
        for node, slots in zip(nodes, [(0, 8191), (8192, 16383)], strict=True):
            with redis.Redis.from_url(node.url) as client:
                client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
                client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
        yield nodes


@pytest.fixture
async def settings(servers):
    for server in servers:
        with redis.Redis.from_url(server.url) as client:
            if len(servers) > 1:
                await until(lambda c=client: b"state:ok" in c.execute_command("CLUSTER", "INFO"), "a cluster")
            client.flushall()
            client.script_flush()
    return Settings(redis_url=servers[0].url, redis_cluster=len(servers) > 1)


@pytest.fixture
async def store(settings):
    async with Store(settings) as opened:
        yield opened
