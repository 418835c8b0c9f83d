"""Every test runs on Valkey, on Redis, and on a Redis Cluster."""

from datetime import UTC, datetime
from itertools import permutations

import pytest

from grox import Deletion, Hydrator, InputError, Topic
from grox.annotation import Override
from stores.content.authors import RECENT_POSTS
from stores.content.posts import Entry
from stores.store import Store
from tests.processes import until
from tests.support import CLEAN, LOW, MEDIUM, SAFE, post, put

MONDAY, TUESDAY = "2026-12-21T10:00:00Z", "2026-12-22T10:00:00Z"


async def annotation(store, post_id):
    return (await store.annotations.get([post_id]))[0]


def override(verdict, labels):
    return Override(verdict=verdict, labels=labels, by="ann", reason="seen", at=datetime.now(UTC))


async def test_the_end_state_is_the_same_in_any_order_of_arrival(store):
    for number, order in enumerate(permutations(range(4))):
        key = str(number)
        first = Entry(post(key, "first", created_at=MONDAY), "post", SAFE, b"{}")
        edit = Entry(post(key, "edited", created_at=MONDAY, edited_at=TUESDAY), "post", MEDIUM, b"{}")
        copy = Entry(post(key, "edit…", created_at=MONDAY, edited_at=TUESDAY), "enclosed", LOW, b"{}")
        entries = [first, edit, copy, Entry(post(key, "as an ancestor"), "ancestor")]
        await store.posts.write([entries[at] for at in order * 2])
        stored = await annotation(store, key)
        assert (stored.text, tuple(stored.labels)) == ("edited", MEDIUM)


async def test_a_deleted_post_leaves_no_text_and_is_never_revived(store):
    await put(store, "p", text="the secret")
    inner = {"id": "p", "text": "the secret"}
    await put(store, "reply", ancestors=[inner], quoted=inner)
    await store.posts.write([Deletion(id="p")])
    assert await put(store, "p", text="the secret", edited_at=TUESDAY) == "deleted"
    assert await put(store, "p", text="the secret", kind="ancestor") == "deleted"
    assert await store.posts.set_labels("other", {"p": SAFE}) == [False]
    deleted = await annotation(store, "p")
    assert (deleted.deleted, deleted.verdict, deleted.text) == (True, "medium_risk", None)
    assert "secret" not in str(
        await store.connection.run([("HGETALL", f"grox:post:{k}") for k in ("p", "reply")])
    )


async def test_labels_of_another_source_survive_reclassification(store):
    await store.posts.set_labels("notes", {"p": ["NSFA_COMMUNITY_NOTE"]})
    await put(store, "p", LOW)
    await put(store, "p", SAFE, edited_at=TUESDAY)
    assert (await annotation(store, "p")).labels == [*SAFE, "NSFA_COMMUNITY_NOTE"]
    with pytest.raises(InputError, match="is no label"):
        await store.posts.set_labels("notes", {"p": ["A;B"]})


async def test_an_override_survives_reclassification_and_can_be_undone(store):
    await put(store, "p", MEDIUM)
    assert await store.overrides.set("p", override("safe", SAFE))
    await put(store, "p", MEDIUM)
    stored = await annotation(store, "p")
    assert (stored.verdict, stored.decided_by, stored.override.by) == ("safe", "override", "ann")
    assert [kept.post.text async for kept in store.overrides.all()] == [CLEAN]
    await store.overrides.undo("p")
    assert (await annotation(store, "p")).verdict == "medium_risk"


@pytest.mark.parametrize(
    ("verdict", "labels", "after_edit"), [("safe", SAFE, LOW), ("medium_risk", MEDIUM, MEDIUM)]
)
async def test_an_edit_ends_an_approval_but_not_a_removal(store, verdict, labels, after_edit):
    await put(store, "p")
    await store.overrides.set("p", override(verdict, labels))
    await put(store, "p", LOW, text="something else", edited_at=TUESDAY)
    assert tuple((await annotation(store, "p")).labels) == after_edit


async def test_any_id_is_only_an_id_and_reaches_hydrators(store, settings):
    ids = ["{a}", "a}{", "*", "a b\r\nFLUSHALL", "grox:post:a", "a", 'é😀"\\', "\x00;"]
    async with Hydrator(settings.redis_url, cluster=settings.redis_cluster, timeout=30) as hydrator:
        assert {h.verdict for h in await hydrator.hydrate(ids)} == {"medium_risk"}
        await store.posts.write([Entry(post(key, key), "post", SAFE, b"{}") for key in ids])

        async def all_safe():
            return {h.verdict for h in await hydrator.hydrate(ids)} == {"safe"}

        await until(all_safe, "the changes are pushed", 20)
    assert [stored.text for stored in await store.annotations.get(ids)] == ids


@pytest.mark.parametrize(("days", "post_ttl", "tombstone_ttl"), [(1, 86400, 30 * 86400), (0, -1, -1)])
async def test_retention(settings, days, post_ttl, tombstone_ttl):
    async with Store(settings.model_copy(update={"retention_days": days})) as store:
        await put(store, "p")
        await store.posts.write([Deletion(id="gone")])
        ttls = await store.connection.run([("TTL", "grox:post:p"), ("TTL", "grox:post:gone")])
    assert ttls == [pytest.approx(post_ttl, rel=0.01), pytest.approx(tombstone_ttl, rel=0.01)]


async def test_an_author_keeps_the_newest_profile_and_a_bounded_history(store):
    for number in [*range(1, 100), 5]:
        written = post(number, created_at=1_800_000_000 + number, author={"id": "u", "followers": number})
        await store.authors.record([(written, 0.5)], now=0)
    history = (await store.authors.get(["u"]))["u"]
    assert history.profile.followers == 99
    assert [recent.id for recent in history.recent] == [str(n) for n in range(99, 99 - RECENT_POSTS, -1)]
    assert await store.connection.one("HLEN", "grox:author:u") <= 2 * RECENT_POSTS


async def test_replies_read_in_order_without_the_deleted(store):
    for key in "abc":
        await put(store, key)
    await store.threads.rank([("root", "a", 1.0), ("root", "b", 3.0), ("root", "c", 2.0), ("root", "a", 1.0)])
    await store.posts.write([Deletion(id="b")])
    assert await store.threads.ranked("root", limit=2) == [("c", 2.0), ("a", 1.0)]


async def test_topics_are_replaced_whole(store):
    assert await store.topics.get() is None
    await store.topics.replace([Topic(name="bees", description="hives, honey")])
    with pytest.raises(InputError, match="named twice"):
        await store.topics.replace([Topic(name="a"), Topic(name="a")])
    assert await store.topics.get() == [Topic(name="bees", description="hives, honey")]


async def test_a_post_stored_in_format_1_opens_whole(store):
    labels = "1;GROK_SFA PTOS_REVIEWED;[1797847200.0,null,null]"
    fields = {
        "format": "1",
        "version": "1797847200.0",
        "own": labels,
        "labels": labels,
        "post": '{"id":"p","text":"hello","created_at":"2026-12-21T10:00:00+00:00"}',
        "judgement": '{"scores":{"spam":0.01},"violations":[],"notes":[],"decided_by":"screen"}',
        "embedding": bytes([3, 0, 252]),
    }
    await store.connection.one("HSET", "grox:post:p", *[part for pair in fields.items() for part in pair])
    stored = await annotation(store, "p")
    assert (stored.text, stored.verdict, stored.scores) == ("hello", "safe", {"spam": 0.01})
    assert await store.posts.embedding("p") == [0.6, 0.0, -0.8]
