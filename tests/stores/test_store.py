"""Every test runs on Valkey, on Redis, and on a Redis Cluster."""

import time
from datetime import UTC, datetime
from itertools import permutations
from types import SimpleNamespace

import orjson
import pytest

from grox import Deletion, Hydrator, InputError, Topic
from grox.annotation import Override
from stores.content.authors import RECENT_POSTS
from stores.content.posts import Entry, Refused
from stores.store import Store
from tests.processes import until
from tests.support import CLEAN, LOW, MEDIUM, SAFE, annotation, decide, post, put

MONDAY, TUESDAY = "2026-12-21T10:00:00Z", "2026-12-22T10:00:00Z"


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


async def test_a_decision_is_refused_if_the_post_is_not_as_the_moderator_saw_it(store):
    await put(store, "p", text="first é😀")
    seen = await annotation(store, "p")
    await put(store, "p", text="first é😀")
    assert (await annotation(store, "p")).revision == seen.revision
    await put(store, "p", MEDIUM, text="second")
    assert (await decide(store, "p", "safe", if_text=seen.text)).outcome == "edited"
    assert (await decide(store, "p", "safe", if_revision=seen.revision)).outcome == "stale"
    assert (await decide(store, "unknown", "safe")).outcome == "missing"
    assert await store.connection.one("ZCARD", "grox:overrides") == 0
    decided = await decide(store, "p", "safe", if_text="second", if_revision=seen.revision + 1)
    assert (decided.outcome, decided.before, decided.after) == ("done", MEDIUM, SAFE)


async def test_an_undo_takes_back_only_ones_own_decision(store):
    await put(store, "p")
    await decide(store, "p", "low_risk", by="ann")
    assert "REMOVED" in (await decide(store, "p", "medium_risk", by="bob", remove=True)).after
    assert (await store.overrides.undo("p", by="ann")).outcome == "not_yours"
    assert (await store.overrides.undo("p", by="bob")).after == LOW
    assert await store.overrides.ids(offset=0, limit=5) == ["p"]
    assert (await store.overrides.undo("p", by="ann")).after == SAFE
    assert (await store.overrides.undo("p", by="ann")).outcome == "nothing"


async def test_an_undo_does_not_bring_back_an_approval_of_an_earlier_text(store):
    await put(store, "p")
    await decide(store, "p", "safe", by="ann")
    await decide(store, "p", "medium_risk", by="bob")
    await put(store, "p", MEDIUM, text="something else")
    assert (await store.overrides.undo("p", by="bob")).after == MEDIUM


async def test_a_page_of_decisions_is_never_empty_for_deleted_posts(store):
    for key in "abcde":
        await put(store, key)
        await decide(store, key, "safe")
    await store.posts.write([Deletion(id=key) for key in "cde"])
    assert await store.overrides.ids(offset=0, limit=2) == ["b", "a"]


async def test_bans_and_refusals_report_the_labels_before(store):
    await put(store, "p")
    assert await store.posts.set_banned(["p", "unknown"], True) == {"p": SAFE}
    assert await store.posts.set_banned(["p"], True) == {}
    assert list(await store.posts.set_banned(["p"], False)) == ["p"]
    assert await store.posts.refuse([Refused("p", "It is too long.")]) == {"p": SAFE}
    assert (await annotation(store, "p")).labels == ["GROK_NSFA"]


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


async def test_the_first_claim_holds_a_band_for_its_lifetime(store, monkeypatch):
    bands = [b"%010x" % (digit << 36) for digit in range(16)]
    start = time.time()
    claims = [(bands, b"first \xff"), (bands[:1], b"second"), ([b"f" * 10], b"other")]
    assert await store.copies.claim(claims, lifetime=600) == {1: {b"first \xff"}}
    for later, met in [(599, {0: {b"first \xff"}}), (901, {})]:
        monkeypatch.setattr("stores.content.copies.time", SimpleNamespace(time=lambda at=start + later: at))
        assert await store.copies.claim([(bands, b"third")], lifetime=600) == met
    assert len(await store.copies.claim([(bands[:1], b"many")] * 9000, lifetime=600)) == 9000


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


async def stored_by_0_1(store, labels, post_fields, **fields):
    labels = f"1;{labels};[null,null,null]"
    fields = {"format": 1, "version": 0, "own": labels, "labels": labels, "judgement": "{}", **fields}
    fields["post"] = orjson.dumps({"id": "p", "text": CLEAN, **post_fields})
    await store.connection.one("HSET", "grox:post:p", *[part for pair in fields.items() for part in pair])


async def test_a_forged_date_and_a_campaigns_label_from_0_1_end_when_the_post_comes_again(store):
    forged = {"text": "forged", "edited_at": "2099-01-01T00:00:00+00:00"}
    sources = '{"coordination":"GROK_NSFA SPAM","notes":"NSFA_HIGH_RECALL"}'
    await stored_by_0_1(store, "GROK_SFA PTOS_REVIEWED", forged, version=4070908800.0, sources=sources)
    assert await put(store, "p", kind="enclosed") == "stale"
    assert await put(store, "p") == "replaced"
    assert (await annotation(store, "p")).labels == [*SAFE, "NSFA_HIGH_RECALL"]


async def test_an_original_that_0_1_took_for_a_copy_is_cleared_when_judged_again(store):
    found = {
        "category": "spam",
        "policy": "coordinated_spam",
        "score": 1,
        "source": "coordination",
        "reason": "",
    }
    fields = {"judgement": orjson.dumps({"violations": [found]}), "sources": '{"coordination":"SPAM"}'}
    await stored_by_0_1(store, "GROK_NSFA SPAM PTOS_REVIEWED", {}, **fields)
    await store.posts.write([Entry(post("p"), "post", SAFE, b"{}", recheck="again")])
    assert tuple((await annotation(store, "p")).labels) == SAFE


async def test_a_finding_from_0_1_outlasts_a_delivery_that_fails(store):
    found = {"category": "spam", "policy": "blocked_image", "score": 1.0, "source": "image", "reason": "No."}
    judgement = orjson.dumps({"violations": [found]})
    await stored_by_0_1(store, "GROK_NSFA PDNA PTOS_REVIEWED", {}, judgement=judgement)
    await store.posts.write([Entry(post("p"), "post", MEDIUM, b"{}", gaps="media")])
    stored = await annotation(store, "p")
    assert ("PDNA" in stored.labels, [violation.model_dump() for violation in stored.violations]) == (
        True,
        [found],
    )
