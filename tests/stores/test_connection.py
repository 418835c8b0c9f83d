"""Failovers, rights and full disks, on real servers."""

import asyncio
import resource
import shutil

import pytest
import redis

from grox import Hydrator
from grox.connection import ACL_RULES, address_of, connect
from grox.errors import ConfigError, StoreUnavailable
from grox.settings import Settings
from stores.embedded.server import embedded_server
from stores.rights import missing_rights
from stores.store import Store
from tests.processes import RedisServer, SentinelServer, until
from tests.proxy import Proxy
from tests.support import CLEAN, SCAM, grox, lines, put
from workers.engine.backoff import until_available
from workers.kafka.local_broker import free_port


@pytest.fixture
async def embedded():
    settings = Settings()
    with embedded_server(settings):
        async with Store(settings) as store:
            yield settings, store


@pytest.fixture
async def pair(tmp_path):
    """A primary, and a replica that has caught up with it."""
    with (
        RedisServer(tmp_path / "a", "--repl-diskless-sync-delay", "0") as primary,
        RedisServer(tmp_path / "b", "--replicaof", "127.0.0.1", str(primary.port)) as replica,
    ):
        await replica.caught_up()
        yield primary, replica


async def test_after_a_failover_behind_one_address_the_next_write_reaches_the_new_primary(pair):
    old, new = pair
    async with (
        Proxy(old.port) as address,
        Store(Settings(redis_url=f"redis://127.0.0.1:{address.port}")) as store,
    ):
        await asyncio.gather(*(put(store, n) for n in range(8)))
        new.command("REPLICAOF", "NO", "ONE")
        old.command("REPLICAOF", "127.0.0.1", free_port())
        with pytest.raises(StoreUnavailable, match=r"READONLY.*failover"):
            await store.connection.check_writable()
        await asyncio.gather(*(store.check() for _ in range(8)))
        address.target_port = new.port
        await put(store, "after")
        # Connections that only read have left the old node too.
        found = await asyncio.gather(*(store.connection.one("EXISTS", "grox:post:after") for _ in range(8)))
    assert (found, old.command("EXISTS", "grox:post:after")) == ([1] * 8, 0)


async def test_sentinel_leads_the_store_and_the_hydrator_to_the_new_primary(pair, tmp_path):
    old, new = pair
    with SentinelServer(old, tmp_path / "sentinel", password="s3cret") as sentinel:
        url = f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}/grox?sentinel_password=s3cret"
        assert "s3cret" not in address_of(url)
        async with Store(Settings(redis_url=url)) as store, Hydrator(url, timeout=30) as hydrator:
            await put(store, "before")
            await until(lambda: new.command("EXISTS", "grox:post:before"), "the replica has the post")
            await sentinel.knows_a_replica()
            old.kill()
            await until_available(lambda: put(store, "after"), patience=90)
            assert [post.verdict for post in await hydrator.hydrate(["before", "after"])] == ["safe"] * 2
        async with Store(Settings(redis_url=url.replace("/grox", "/other"))) as store:
            with pytest.raises(StoreUnavailable, match="No master found for 'other'"):
                await store.check()


async def test_with_min_replicas_a_write_counts_only_once_a_replica_has_it(pair):
    primary, replica = pair
    async with Store(Settings(redis_url=f"{primary.url}?min_replicas=1&db=0")) as store:
        await until_available(lambda: put(store, 1), patience=60)
        assert replica.command("EXISTS", "grox:post:1")
        replica.kill()
        await store.check()
        with pytest.raises(StoreUnavailable, match="reached 0 replicas"):
            await put(store, 2)


@pytest.mark.parametrize(
    "url", ["redis+sentinel://host:1", "redis+sentinel:///grox", "redis+sentinel://host:x/grox"]
)
def test_a_wrong_sentinel_address_is_named(url):
    with pytest.raises(ConfigError, match="address is wrong"):
        connect(url)


@pytest.mark.parametrize("program", [None, "redis-server"])
async def test_missing_rights_are_named_and_the_documented_ones_suffice(tmp_path, program):
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    with RedisServer(tmp_path, program=program and shutil.which(program)) as server:
        url = server.url.replace("//", "//grox:secret@")
        for taken, missing in {
            "resetchannels": ["PUBLISH on the channel grox:changes"],
            "-hset -del": ["the command DEL", "the command HSET"],
            "-@scripting": ["the command EVAL"],
            "resetkeys": ["the keys grox:*"],
            "": [],
        }.items():
            server.command(
                "ACL", "SETUSER", "grox", "reset", "on", ">secret", *f"{ACL_RULES} {taken}".split()
            )
            async with Store(Settings(redis_url=url)) as store:
                assert await missing_rights(store.connection) == missing
        if program:
            return
        reply = {"id": 2, "text": SCAM, "author": {"id": "u"}, "ancestors": [{"id": 1}]}
        records = lines({"id": 1, "text": CLEAN}, reply, {"id": 2, "deleted": True})
        assert grox("run", "-", stdin=records, redis_url=url, feed=True).returncode == 0
        server.command("ACL", "SETUSER", "grox", "resetchannels")
        refused = grox("run", "-", stdin=lines({"id": 3, "text": CLEAN}), redis_url=url)
        assert refused.returncode and b"no right to PUBLISH on the channel grox:changes" in refused.stderr
        assert not server.command("EXISTS", "grox:post:3")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
async def test_a_store_that_cannot_grow_its_file_blames_the_disk(embedded):
    settings, store = embedded
    await put(store, 1)
    with redis.Redis.from_url(settings.store_url) as client:
        server = client.info("server")["process_id"]
    # The next write to the append-only file is cut short, as on a full disk. The log still has room.
    await put(store, 2, text="x" * 50_000)
    size = sum(f.stat().st_size for f in settings.data_dir.rglob("*.incr.aof"))
    resource.prlimit(server, resource.RLIMIT_FSIZE, (size + 10, size + 10))
    with pytest.raises(StoreUnavailable, match="the disk is full"):
        await put(store, 3)


async def test_a_server_that_cannot_save_or_has_no_memory_says_so(tmp_path):
    with RedisServer(tmp_path, "--save", "3600 1") as server:
        async with Store(Settings(redis_url=server.url)) as store:
            server.command("CONFIG", "SET", "maxmemory", "1")
            with pytest.raises(StoreUnavailable, match="memory is full"):
                await store.connection.check_writable()
            server.command("CONFIG", "SET", "maxmemory", "0")
            (tmp_path / "dump.rdb").mkdir()
            server.command("BGSAVE")
            await until(
                lambda: server.command("INFO")["rdb_last_bgsave_status"] == "err", "saving has failed"
            )
            with pytest.raises(StoreUnavailable, match="disk is probably full"):
                await put(store, 1)
