import asyncio

from tests.receiver import receiving
from tests.support import CLEAN, SCAM
from tests.topics import committed, send


async def until(condition):
    async with asyncio.timeout(90):
        while not condition():
            await asyncio.sleep(0.05)


async def test_a_workers_webhooks_outlast_a_failing_receiver_and_a_restart(cluster, settings, start_worker):
    await send(cluster, ("scam", {"text": SCAM}), ("clean", {"text": CLEAN}))
    with receiving() as receiver:
        receiver.status = 500
        first = start_worker(**receiver.settings)
        await committed(cluster)
        await until(lambda: receiver.refused)
        assert await first.stop() == 0

        receiver.status = 204
        start_worker(**receiver.settings)
        await until(lambda: len(receiver.about("scam")) == 2)
    assert [kind for kind, _ in receiver.about("scam")] == ["post.flagged", "post.visibility_changed"]
    assert set(receiver.refused) == {receiver.events[0]["id"]} and not receiver.about("clean")
