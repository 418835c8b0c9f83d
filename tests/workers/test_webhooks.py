import asyncio
import socket
import time

import pytest

from grox.errors import ConfigError
from grox.settings import Settings, load_settings
from tests.receiver import SECRET, receiving
from tests.support import SAFE, decide, put
from workers.webhooks import sending


async def remove(store, post_id):
    await put(store, post_id)
    await decide(store, post_id, "medium_risk", remove=True)
    await store.desk.relabelled({post_id: SAFE})


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)


async def test_a_refused_event_comes_again_after_a_restart_with_its_id_and_before_the_next(store):
    with receiving() as receiver:
        receiver.status = 500
        await store.desk.webhooks.want()
        async with sending(Settings(**receiver.settings), store):
            await remove(store, "1")
            await store.desk.relabelled({"1": (await store.overrides.undo("1")).before})
            await until(lambda: len(receiver.refused) >= 2)
        assert (await store.desk.webhooks.status()).waiting == 1

        receiver.status = 200
        async with sending(Settings(**receiver.settings), store):
            await until(lambda: len(receiver.about("1")) == 2)
    assert [visibility for _, visibility in receiver.about("1")] == ["drop", "allow"]
    assert set(receiver.refused) == {receiver.events[0]["id"]}
    assert (await store.desk.webhooks.status()).waiting == 0


async def test_a_receiver_that_never_answers_holds_up_no_write_and_loses_no_event(store):
    await store.desk.webhooks.want()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        async with sending(Settings(webhook_url=url, webhook_secret=SECRET), store):
            for number in range(20):
                await remove(store, str(number))
    later = time.time() + 5
    assert len(await store.desk.webhooks.claim(later, until=later, limit=99)) == 20


@pytest.mark.parametrize(
    ("url", "secret"),
    [
        ("http://127.0.0.1/", None),
        ("http://127.0.0.1/", "not base64!"),
        ("http://127.0.0.1/", "c2hvcnQ="),
        ("file:///x", SECRET),
    ],
)
def test_an_unusable_address_or_secret_is_refused_without_being_repeated(url, secret):
    with pytest.raises(ConfigError, match=r"(?i)webhook") as raised:
        load_settings(webhook_url=url, webhook_secret=secret)
    assert not secret or secret not in str(raised.value)
