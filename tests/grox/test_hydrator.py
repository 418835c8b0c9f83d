import asyncio
from contextlib import suppress
from datetime import UTC, datetime

import pytest

from grox import CachePolicy, Candidate, Deletion, Hydrator, Viewer, label_record
from grox.settings import Settings
from stores.store import Store
from tests.processes import RedisServer, until
from tests.proxy import Proxy
from tests.support import LOW, MEDIUM, SAFE, put

NOW = 1_800_000_000


class Clock:
    now = NOW

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def server(tmp_path):
    with RedisServer(tmp_path / "redis") as running:
        yield running


@pytest.fixture
async def store(server):
    async with Store(Settings(redis_url=server.url)) as opened:
        yield opened


@pytest.fixture
async def proxy(server):
    async with Proxy(server.port) as running:
        yield running


@pytest.fixture
async def hydrator(proxy, clock):
    async with Hydrator(f"redis://127.0.0.1:{proxy.port}", clock=clock, timeout=30) as opened:
        yield opened


def ago(seconds):
    return datetime.fromtimestamp(NOW - seconds, UTC)


def snowflake(seconds_ago):
    return str(((NOW - seconds_ago) * 1000 - 1_288_834_974_657) << 22)


async def change_silently(store, post_id, labels):
    await store.connection.one(
        "HSET", f"grox:post:{post_id}", "labels", label_record.encode(labels, *[None] * 3)
    )


async def verdicts(hydrator, *candidates):
    return [result.verdict for result in await hydrator.hydrate(candidates)]


async def becomes(hydrator, post_id, verdict):
    async def reached():
        return await verdicts(hydrator, post_id) == [verdict]

    return await until(reached, f"{post_id} is {verdict}", 20)


@pytest.mark.parametrize(
    ("candidate", "stored_time", "labels", "ttl"),
    [
        (Candidate("p", created_at=ago(0)), None, SAFE, 60),
        (Candidate("p", created_at=ago(299.9)), None, SAFE, 60),
        (Candidate("p", created_at=ago(300)), None, SAFE, 3600),
        (Candidate("p", created_at=ago(-9999)), None, SAFE, 60),
        (Candidate("p"), ago(301), SAFE, 3600),
        (Candidate("p"), None, SAFE, 60),
        (Candidate("12345"), None, SAFE, 60),
        (Candidate(snowflake(299)), None, SAFE, 60),
        (Candidate(snowflake(301)), None, SAFE, 3600),
        (Candidate("p", created_at=ago(9999)), None, (), 60),
    ],
)
async def test_an_entry_lives_as_long_as_its_age_allows(
    store, server, clock, candidate, stored_time, labels, ttl
):
    await put(store, candidate.id, labels, created_at=stored_time)
    async with Hydrator(server.url, clock=clock, timeout=30) as hydrator:
        before = await verdicts(hydrator, candidate)
        await change_silently(store, candidate.id, LOW)
        clock.now = NOW + ttl - 0.01
        assert await verdicts(hydrator, candidate) == before
        clock.now = NOW + ttl
        assert await verdicts(hydrator, candidate) == ["low_risk"] != before


@pytest.mark.parametrize("named", [True, False])
async def test_quotes_and_reposts_whether_the_feed_or_the_store_names_the_link(store, hydrator, named):
    for key, labels in {"safe": SAFE, "low": LOW, "medium": MEDIUM}.items():
        await put(store, key, labels)
    await put(store, "quote-of-medium", quoted_id="medium")
    cases = [
        (SAFE, {"quoted_id": "safe"}, "safe"),
        (SAFE, {"quoted_id": "low"}, "low_risk"),
        (MEDIUM, {"quoted_id": "safe"}, "medium_risk"),
        (SAFE, {"quoted_id": "unknown"}, "medium_risk"),
        ((), {"repost_of": "safe"}, "safe"),
        ((), {"repost_of": "low"}, "low_risk"),
        (SAFE, {"repost_of": "unknown"}, "medium_risk"),
        (MEDIUM, {"repost_of": "safe"}, "medium_risk"),
        ((), {"repost_of": "quote-of-medium"}, "medium_risk"),
    ]
    for number, (labels, links, _) in enumerate(cases):
        await put(store, number, labels, **({} if named else links))
    results = await hydrator.hydrate(
        Candidate(str(n), **(c[1] if named else {})) for n, c in enumerate(cases)
    )
    assert [result.verdict for result in results] == [verdict for *_, verdict in cases]
    assert results[5].labels == LOW


async def test_each_missing_id_is_fetched_once_and_a_warm_call_sends_nothing(store, hydrator, proxy):
    candidates = [Candidate("a", quoted_id="c"), Candidate("b", repost_of="c"), "a", 7]
    assert [result.id for result in await hydrator.hydrate(candidates)] == ["a", "b", "a", "7"]
    await hydrator.hydrate(candidates)
    assert (proxy.sent.count(b"grox:post:"), proxy.sent.count(b"EVAL")) == (4, 1)


async def test_the_cache_holds_no_more_than_its_size(proxy):
    async with Hydrator(f"redis://127.0.0.1:{proxy.port}", cache=CachePolicy(size=2), timeout=30) as hydrator:
        await hydrator.hydrate("abc")
        await hydrator.hydrate("abc")
    assert proxy.sent.count(b"grox:post:") == 4


async def test_changes_are_pushed(store, hydrator):
    assert await verdicts(hydrator, "p") == ["medium_risk"]
    await put(store, "p")
    await becomes(hydrator, "p", "safe")
    await store.posts.set_labels("reports", {"p": ["NSFW_TEXT"]})
    await becomes(hydrator, "p", "medium_risk")
    assert (await hydrator.hydrate(["p"], viewer=Viewer(minor=True)))[0].visibility == "drop"
    await store.posts.set_labels("reports", {"p": []})
    await becomes(hydrator, "p", "safe")
    await store.posts.write([Deletion(id="p")])
    await becomes(hydrator, "p", "medium_risk")
    assert (await hydrator.hydrate(["p"]))[0].visibility == "drop"


async def test_a_change_missed_during_a_lost_connection_is_not_served_afterwards(store, hydrator, proxy):
    await put(store, "p", created_at=ago(9999))
    await becomes(hydrator, "p", "safe")
    proxy.cut()
    await put(store, "p", LOW, created_at=ago(9999))
    proxy.refusing = False
    assert await becomes(hydrator, "p", "low_risk")


async def test_a_hydrator_that_cannot_subscribe_warns_once_and_reads_again(store, server, clock, caplog):
    await store.connection.one("ACL", "SETUSER", "feed", "on", ">word", "~*", "+@all", "resetchannels")
    await put(store, "p", created_at=ago(9999))
    async with Hydrator(server.url.replace("//", "//feed:word@"), clock=clock, timeout=30) as hydrator:
        assert await verdicts(hydrator, "p") == await verdicts(hydrator, "p") == ["safe"]
        await store.posts.write([Deletion(id="p")])
        assert (await hydrator.hydrate(["p"]))[0].visibility == "drop"
    [warning] = [record.getMessage() for record in caplog.records if record.name == "grox.hydrator"]
    assert "&grox:changes" in warning


async def test_an_answer_overtaken_by_a_change_is_not_cached(store, hydrator, proxy):
    await put(store, "p")
    await verdicts(hydrator, "marker")
    proxy.hold_after = b"grox:post:p"
    slow = asyncio.create_task(verdicts(hydrator, "p"))
    await proxy.holding.wait()
    await put(store, "p", MEDIUM)
    # Changes arrive in order, so the hydrator has heard of the first once it has heard of this one.
    await put(store, "marker")
    await becomes(hydrator, "marker", "safe")
    proxy.release.set()
    assert await slow == ["safe"]
    assert await verdicts(hydrator, "p") == ["medium_risk"]


async def test_a_store_that_is_down_gives_medium_risk_and_that_is_not_cached(store, hydrator, proxy):
    await put(store, "p")
    proxy.cut()
    assert await hydrator.hydrate(["p"]) == [("p", "medium_risk", (), "warn")]
    proxy.refusing = False
    assert await verdicts(hydrator, "p") == ["safe"]


async def test_a_slow_store_gives_medium_risk(store, proxy):
    await put(store, "p")
    proxy.hold_after = b"HGET"
    async with Hydrator(f"redis://127.0.0.1:{proxy.port}", timeout=0.2) as hydrator:
        assert await verdicts(hydrator, "p") == ["medium_risk"]


async def test_closing_ends_a_listener_that_missed_its_cancellation(server, monkeypatch):
    async def listen(url, on_change, on_deaf):
        on_deaf("refused")
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    monkeypatch.setattr("grox.changes.listen", listen)
    before = asyncio.all_tasks()
    async with asyncio.timeout(30), Hydrator(server.url):
        pass
    assert asyncio.all_tasks() <= before
