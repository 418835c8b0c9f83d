import asyncio
import os

import orjson
import pytest

from grox import Annotation, ConfigError, Deletion, Post
from grox.errors import StoreUnavailable
from grox.settings import Settings
from tests.processes import RedisServer, engines, is_gone, until
from tests.support import CLEAN, SCAM, THREAT, post
from workers.cli.samples import sample_posts
from workers.engine.dispatcher import Dispatcher


def troubled(settings, **changes):
    return settings.model_copy(update={"plans": "tests.troubled_plans:plans", "engines": 1, **changes})


async def judged(dispatcher, *records):
    return [orjson.loads(outcome.annotation) for outcome in await dispatcher.process(records)]


async def test_what_is_returned_is_what_is_stored_whatever_the_batch_size(settings, store):
    results = []
    for size in (3, 256):
        await store.connection.one("FLUSHALL")
        async with Dispatcher(settings.model_copy(update={"batch_size": size})) as dispatcher:
            results.append(await judged(dispatcher, *sample_posts()))
    stored = await store.annotations.get([sample.id for sample in sample_posts()])
    assert results[0] == results[1] == [annotation.model_dump(mode="json") for annotation in stored]
    assert list(results[0][0]) == list(Annotation.model_fields)


async def test_quotes_reposts_edits_and_deletions(settings, store):
    edit = post("p", THREAT, edited_at="2026-12-21T10:00:00Z")
    async with Dispatcher(settings) as dispatcher:
        quote, repost, orphan = await judged(
            dispatcher,
            post("q", quoted={"id": "inner", "text": SCAM}),
            Post(id="r", reposted={"id": "original", "text": CLEAN}),
            post("o", quoted_id="never-seen"),
        )
        assert (quote["verdict"], quote["notes"]) == ("medium_risk", ["Quotes a post that is medium_risk."])
        assert (repost["verdict"], repost["labels"]) == ("safe", ["GROK_SFA", "PTOS_REVIEWED"])
        assert (orphan["verdict"], orphan["notes"]) == (
            "medium_risk",
            ["Quotes a post that has not been judged."],
        )

        first, edited, redelivered = await judged(dispatcher, post("p"), edit, post("p"))
        assert (first["verdict"], edited["verdict"], redelivered) == ("safe", "medium_risk", edited)
        before, deleted, revived = await judged(dispatcher, post("d"), Deletion(id="d"), post("d"))
        assert (before["verdict"], deleted["deleted"], deleted["text"], revived) == (
            "safe",
            True,
            None,
            deleted,
        )
    assert len(await store.posts.embedding("inner")) >= 64


@pytest.mark.parametrize("trouble", ["!die-once", "!hang-once"])
async def test_a_dead_or_hung_engine_is_replaced_and_its_batch_redone(settings, tmp_path, trouble):
    async with Dispatcher(troubled(settings, hang_timeout=2)) as dispatcher:
        outcomes = await dispatcher.process([post(1), post(2, f"{trouble} {tmp_path / 'mark'}")])
        assert [(outcome.id, outcome.failure) for outcome in outcomes] == [("1", None), ("2", None)]
        assert dispatcher.pool.restarts == 1
        children = engines(os.getpid())
    assert children and all(map(is_gone, children))


async def test_a_post_that_kills_engines_fails_alone_and_loses_its_old_verdict(settings, store):
    async with Dispatcher(troubled(settings)) as dispatcher:
        await dispatcher.process([post("edited")])
        outcomes = await dispatcher.process([post(1), post("edited", "!die"), post(3, "!raise")])
    assert [outcome.verdict for outcome in outcomes] == ["safe", "medium_risk", "medium_risk"]
    assert [bool(outcome.failure) for outcome in outcomes] == [False, True, True]
    (stored,) = await store.annotations.get(["edited"])
    assert (stored.verdict, "status 9" in stored.notes[0]) == ("medium_risk", True)


async def test_a_batch_waits_for_redis_as_long_as_it_is_told_to(tmp_path):
    with RedisServer(tmp_path) as server:
        settings = Settings(redis_url=server.url)
        async with Dispatcher(settings, patience=0) as hasty, Dispatcher(settings, patience=None) as patient:
            server.kill()
            waiting = asyncio.create_task(patient.process([post(1)]))
            with pytest.raises(StoreUnavailable):
                await hasty.process([post(2)])
            assert (await hasty.process([post(3)], keep=False))[0].verdict == "safe"
            server.start()
            await until(waiting.done, "the batch is stored")
            assert [(o.verdict, o.failure) for o in waiting.result()] == [("safe", None)]


async def test_an_engine_that_cannot_start_says_why(settings):
    with pytest.raises(ConfigError, match="Cannot load the plans"):
        await Dispatcher(settings.model_copy(update={"plans": "nowhere:plans"})).__aenter__()
