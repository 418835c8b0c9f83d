"""The feed's keys, on Valkey, Redis and a cluster."""

import random

import pytest

from grox.events import Event
from mixer.serving import open_mixer
from stores.feed import keys
from tests.mixer.world import NOW, World, event, ids


@pytest.fixture
def world(store, settings):
    return World(store, settings)


async def contents(store):
    """Every key of the feed but the stream of changes, with what it holds."""
    reads = {b"zset": ("ZRANGE", 0, -1, "WITHSCORES"), b"hash": ("HGETALL",), b"string": ("GET",)}
    found = {}
    async for names in keys.scan(store.connection, "grox:feed:"):
        for key in {f"grox:feed:{name}" for name in names} - {keys.CHANGES}:
            command, *arguments = reads[await store.connection.one("TYPE", key)]
            (found[key],) = await keys.read_each(store.connection, [key], command, *arguments)
    return {key: sorted(value) if key.startswith(keys.IMPRESSIONS) else value for key, value in found.items()}


@pytest.mark.parametrize("seed", range(3))
async def test_order_and_redelivery_change_nothing(world, store, seed):
    draw = random.Random(seed)
    actions = [
        "like",
        "unlike",
        "reply",
        "impression",
        "follow",
        "unfollow",
        "block",
        "unblock",
        "mute",
        "unmute",
    ]
    events = [
        event(draw.choice("ab"), draw.choice(actions), draw.choice("xy"), draw.randrange(4))
        for _ in range(80)
    ]
    await world.feed.record(sorted(events, key=lambda e: e.at))
    expected = await contents(store)
    await store.connection.run(("DEL", key) for key in expected)
    for _ in range(2):
        await world.feed.record(draw.sample(events, len(events)))
        assert await contents(store) == expected


async def test_events_without_a_time_go_by_arrival_and_a_record_can_be_undone(world, store):
    people = world.feed.people
    await world.feed.record([event("me", action, "a", None) for action in ("follow", "unfollow", "follow")])
    before = await contents(store)
    await world.do("me", "follow", "a", None)
    assert await contents(store) == before and await people.follows(["me"]) == [["a"]]

    undo = [Event(user="me", action="undo", record=record) for record in ("r1", "r2", "unknown")]
    await world.feed.record(
        [event("me", "block", "did:b", record="r1"), event("me", "like", "p", record="r2"), *undo]
    )
    assert await people.blocked_or_muted("me") == []
    assert [mark.action for mark in await people.actions("me")] == ["unlike"]


async def test_lists_keep_their_newest_entries(world, monkeypatch):
    monkeypatch.setattr(keys, "MAX_ACTIONS", 2)
    monkeypatch.setattr(keys, "MAX_SERVED", 2)
    await world.feed.record([event("me", "like", f"p{ago}", ago) for ago in (2, 1, 4, 3)])
    assert [mark.target for mark in await world.feed.people.actions("me")] == ["p2", "p1"]
    for hashes in (b"a" * 8, b"b" * 8 + b"c" * 8):
        await world.feed.people.add_served("me", hashes)
    assert await world.feed.people.served("me") == b"b" * 8 + b"c" * 8
    await world.feed.record([event("me", "impression", "p", day * 1440) for day in range(40)])
    assert len(await world.feed.impressions.filters("me")) == 32

    await world.feed.erase("me")
    assert await contents(world.store) == {}, "posts counted likes that the history had lost"


async def test_the_timeline_pages_through_ties_and_sheds_expired_posts(world, store, monkeypatch):
    monkeypatch.setattr(keys, "KEYS_A_CALL", 3)
    for number, ago in enumerate((9, 8, 7, 7, 7, 7, 7, 6, 5)):
        await world.post(str(number), "a", ago)
    pages = [page async for page in world.feed.timeline.ids(NOW - 8 * 60, NOW - 5 * 60)]
    assert sorted(post_id for page in pages for post_id in page) == list("1234567")
    await store.connection.run(("DEL", f"grox:post:{number}") for number in range(8))
    await world.feed.sweep()
    assert await world.feed.timeline.sample() == ["8"]


async def test_a_feed_follows_early_events_deletions_and_erasures(world, store, settings):
    async with open_mixer(settings, store.connection) as mixer:
        await world.do("secret-user", "like", "older", record="r")
        await world.do("secret-user", "follow", "a")
        await world.do("secret-user", "impression", "newer")
        await world.post("older", "a", 11)
        await world.post("newer", "b", 10)
        assert await ids(mixer) == ["older", "newer"]
        assert await ids(mixer, "secret-user", record=True) == []
        await world.feed.erase("secret-user")
        assert await ids(mixer) == ["newer", "older"]

        await world.post("secret-reply", "c", 1, ancestors=[{"id": "older"}])
        await world.do("d", "like", "secret-reply")
        assert await ids(mixer) == ["older", "newer"]
        await world.delete("secret-reply")
        assert await ids(mixer) == ["newer", "older"]
    assert list(await contents(store)) == [keys.TIMELINE] and "secret" not in repr(await contents(store))
