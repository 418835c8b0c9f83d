import shutil
import stat
import subprocess
from contextlib import suppress

import psutil
import pytest

from grox import ConfigError, Deletion, Hydrator
from grox.settings import Settings
from stores.embedded.server import embedded_server
from stores.store import Store
from tests.processes import GROX, RedisServer, environment, is_gone, until
from tests.proxy import Proxy, self_signed
from tests.support import put
from workers.engine.backoff import until_available


async def server_process(store):
    return psutil.Process((await store.connection.one("INFO", "server"))["process_id"])


@pytest.mark.parametrize("folder", ["data", "with space, % and é?", "long" * 40])
async def test_data_outlives_the_server_and_the_socket_is_private(tmp_path, folder):
    settings = Settings(data_dir=tmp_path / folder)
    with embedded_server(settings):
        async with Store(settings) as store:
            await put(store, "p")
            server = await server_process(store)
        assert stat.S_IMODE(settings.embedded_socket.parent.stat().st_mode) == 0o700
        assert not server.net_connections("inet")
    assert is_gone(server)
    with embedded_server(settings):
        async with Store(settings) as store:
            assert (await store.annotations.get(["p"]))[0].verdict == "safe"


async def test_commands_share_one_server_which_ends_with_the_last_however_that_ends():
    command = {"args": [*GROX, "store"], "env": environment(), "stdout": subprocess.PIPE}
    with subprocess.Popen(**command) as first, subprocess.Popen(**command) as second:
        try:
            assert first.stdout.readline() == second.stdout.readline() != b""
            async with Store(Settings()) as store, Hydrator(timeout=30) as hydrator:
                server = await server_process(store)
                first.terminate()
                assert first.wait() == 0
                await put(store, "p")
                assert (await hydrator.hydrate(["p"]))[0].verdict == "safe"
        finally:
            first.kill()
            second.kill()
    await until(lambda: is_gone(server), "the server is gone")


async def test_a_killed_server_comes_back_with_its_data():
    settings = Settings()
    with embedded_server(settings):
        async with Store(settings) as store:
            await put(store, "p")
            (await server_process(store)).kill()
            (stored,) = await until_available(lambda: store.annotations.get(["p"]), patience=30)
    assert stored.verdict == "safe"


def on_disk(settings, text):
    with suppress(FileNotFoundError):
        files = [path for path in settings.data_dir.rglob("*") if path.is_file()]
        return any(text.encode() in path.read_bytes() for path in files)
    # A rewrite replaced the files while they were being read.
    return on_disk(settings, text)


@pytest.mark.parametrize("stays_up", [True, False])
async def test_deleted_text_leaves_the_disk(stays_up):
    settings = Settings()
    with embedded_server(settings):
        async with Store(settings) as store:
            await put(store, "kept")
            await put(store, "p", text="the secret")
            assert on_disk(settings, "the secret")
            await store.posts.write([Deletion(id="p")])
        if stays_up:
            await until(lambda: not on_disk(settings, "the secret"), "the file is rewritten")
    assert not on_disk(settings, "the secret")
    with embedded_server(settings):
        async with Store(settings) as store:
            assert [one.deleted for one in await store.annotations.get(["kept", "p"])] == [False, True]


async def test_text_that_0_1_deleted_leaves_the_disk_at_the_first_use():
    settings = Settings()
    with embedded_server(settings):
        async with Store(settings) as store:
            await store.connection.run([("SET", "grox:post:p", "the secret"), ("DEL", "grox:post:p")])
    (settings.data_dir / "store" / "erasures.counted").unlink()
    assert on_disk(settings, "the secret")
    with embedded_server(settings):
        pass
    assert not on_disk(settings, "the secret")


def test_an_unusable_folder_is_named(tmp_path):
    (tmp_path / "file").touch()
    with (
        pytest.raises(ConfigError, match="GROX_DATA_DIR"),
        embedded_server(Settings(data_dir=tmp_path / "file")),
    ):
        pass


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
async def test_redis_over_tls(tmp_path):
    context, cert = self_signed(tmp_path)
    with RedisServer(tmp_path) as server:
        async with Proxy(server.port, tls=context) as proxy:
            url = f"rediss://127.0.0.1:{proxy.port}?ssl_ca_certs={cert}"
            async with Store(Settings(redis_url=url)) as store:
                assert await put(store, "p") == "added"
