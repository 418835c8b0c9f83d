"""The desk's stores, on Valkey, Redis and a cluster."""

import time
from datetime import UTC, datetime

import orjson
import pytest
from hypothesis import HealthCheck, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from grox import Deletion, InputError
from grox.desk_wire import Report
from grox.labels import BANNED, DELETED
from stores import backup
from stores.content.posts import Entry
from stores.moderation import audit, review_queues, webhook_outbox
from stores.moderation.audit import Act
from stores.moderation.desk import Stored
from stores.moderation.search import Query, search
from stores.moderation.standing import StatusRecord
from stores.store import Store
from tests.support import SAFE, decide, post, put, seen_as
from workers.engine.erasure import erase_author, index_author

HIDDEN = ("GROK_NSFA", "SPAM", "PTOS_REVIEWED")


async def write(store, post_id, category=None, text="Hello", author="ann", hook=True):
    """Store a post as an engine does. Without `hook`, it dies after the write."""
    found = (
        [{"category": category, "policy": "p", "score": 0.9, "source": "text", "reason": "r"}]
        if category
        else []
    )
    labels = HIDDEN if category else SAFE
    entry = Entry(
        post(post_id, text, author={"id": author}),
        "post",
        labels,
        orjson.dumps({"violations": found}),
        b"\xff\x00",
    )
    [written] = await store.posts.write([entry])
    if hook:
        await store.desk.after_store(
            [Stored(post_id, author, written.before, labels, bool(category))], time.time()
        )


async def waiting(store, name="all"):
    return [row.post_id for row in await store.desk.queues.rows(name, offset=0, limit=100)]


async def events(store):
    """Deliver every event, and return its (post, type, visibility)."""
    found, later = [], time.time() + 1
    while claims := await store.desk.webhooks.claim(later, until=later + 10, limit=100):
        for claim in claims:
            event = orjson.loads(claim.body)
            found.append((claim.post_id, event["type"], event["data"]["visibility"]))
            await store.desk.webhooks.delivered(claim, later)
    return found


async def test_a_redelivery_mends_a_crash_and_announces_nothing_twice(store):
    await write(store, "unwanted", "spam")
    await store.desk.webhooks.want()
    await write(store, "1", "spam", hook=False)
    await write(store, "1", "spam")
    await write(store, "1", "spam")
    assert await events(store) == [("1", "post.flagged", "drop"), ("1", "post.visibility_changed", "drop")]
    await write(store, "1", text="Edited", hook=False)
    await write(store, "1", text="Edited")
    assert await events(store) == [("1", "post.visibility_changed", "allow")]
    assert await waiting(store) == ["unwanted"]


async def test_the_retry_of_a_decision_that_died_half_way_is_announced(store):
    await store.desk.webhooks.want()
    await write(store, "1")
    await store.desk.watch(["1"])
    await decide(store, "1", "medium_risk", remove=True)
    await store.desk.relabelled({"1": (await decide(store, "1", "medium_risk", remove=True)).before})
    assert await events(store) == [("1", "post.visibility_changed", "drop")]


async def test_a_posts_events_go_one_at_a_time_and_a_full_outbox_counts_its_losses(store, monkeypatch):
    monkeypatch.setattr(webhook_outbox, "MAX_WAITING_POSTS", 1)
    monkeypatch.setattr(webhook_outbox, "MAX_EVENTS_A_POST", 2)
    outbox = store.desk.webhooks
    await outbox.want()
    await outbox.add([("a", b"1"), ("a", b"2"), ("a", b"3"), ("b", b"4")], 0)
    [first] = await outbox.claim(1, until=10, limit=9)
    assert await outbox.claim(2, until=10, limit=9) == []
    [taken_over] = await outbox.claim(11, until=20, limit=9)
    for claim in (first, taken_over):
        await outbox.delivered(claim, 12)
    assert [claim.body for claim in (first, *await outbox.claim(13, until=20, limit=9))] == [b"1", b"3"]
    assert (await outbox.status()).lost == 2


async def test_a_full_queue_loses_its_least_harmful_row_and_counts_it(store, monkeypatch):
    monkeypatch.setattr(review_queues, "MAX_ROWS", 2)
    for post_id, category in [("threat", "violent_speech"), ("scam", "spam"), ("slur", "hate_or_abuse")]:
        await write(store, post_id, category)
    assert (await waiting(store), await waiting(store, "spam")) == (["threat", "slur"], ["scam"])
    assert await store.desk.queues.overflow() == 1
    await store.connection.one("DEL", "grox:post:slur")
    await store.desk.drop_expired_rows()
    assert await waiting(store) == ["threat"]


async def test_a_flood_pushes_no_hidden_post_out_of_review(store, monkeypatch):
    monkeypatch.setattr(review_queues, "MAX_ROWS", 2)
    await write(store, "copy", "spam", hook=False)
    await store.desk.after_store([Stored("copy", "ann", None, HIDDEN, True, "campaign")], time.time())
    flood = [f"flood{number}" for number in range(3)]
    for post_id in ("wronged", *flood):
        await write(store, post_id, "spam")
    await write(store, "shown")
    await store.desk.report("shown", Report(by="bob", reason="r", appeal=False, at=datetime.now(UTC)))
    assert "wronged" not in await waiting(store) + await waiting(store, "spam")
    assert set(await waiting(store, "hidden")) == {"copy", "wronged", *flood}

    await store.desk.relabelled({"wronged": (await decide(store, "wronged", "safe")).before})
    await store.connection.one("DEL", "grox:post:copy")
    await store.desk.drop_expired_rows()
    assert set(await waiting(store, "hidden")) == set(flood)


async def test_a_search_looks_through_a_bounded_part_of_the_queues(settings, monkeypatch):
    monkeypatch.setattr("stores.moderation.search.MAX_WAITING", 2)
    async with Store(settings.model_copy(update={"search_posts": 1})) as store:
        for number in range(4):
            await write(store, str(number), "spam", text="Damson wine")
        assert await search(store, Query.parse("damson"), limit=9) == ["3", "2"]


async def test_what_is_kept_about_a_post_expires_with_it_and_lasts_with_its_decision(store):
    await write(store, "1", "spam")
    await store.desk.report("1", Report(by="bob", reason="r", appeal=False, at=datetime.now(UTC)))

    async def expiring():
        return [await store.connection.one("TTL", key) > 0 for key in ("grox:case:1", "grox:posts-by:ann")]

    assert await expiring() == [True, True] and await store.connection.one("TTL", "grox:reports-by:bob") > 0
    await store.desk.relabelled({"1": (await decide(store, "1", "safe")).before})
    assert await expiring() == [False, False]
    await store.desk.relabelled({"1": (await store.overrides.undo("1")).before})
    assert await expiring() == [True, True]


async def test_a_ban_made_during_a_write_still_reaches_the_post(store):
    await write(store, "late", hook=False)
    await write(store, "victim", author="bob")
    await store.standing.set("ann", StatusRecord(status="banned"))
    await store.desk.after_store(
        [Stored("late", "ann", None, SAFE), Stored("victim", "ann", SAFE, SAFE)], time.time()
    )
    records = await store.connection.label_records(["late", "victim"])
    assert [BANNED in record.labels for record in records.values()] == [True, False]


async def test_posts_that_an_earlier_release_stored_are_ranked_found_and_erased(store, settings):
    await write(store, "threat", "violent_speech", hook=False)
    await write(store, "doubted", hook=False)
    await store.connection.run(
        ("ZADD", f"grox:activity:1:review:{name}", at, key)
        for name, at, key in [("all", 1e9, "threat"), ("all", 2e9, "doubted"), ("doubtful", 2e9, "doubted")]
    )
    await store.desk.rank_old_rows()
    assert await waiting(store) == ["threat", "doubted"]
    await index_author(store, "ann")
    # An old worker goes on writing after the index was completed.
    await write(store, "later", hook=False)
    await store.authors.record([(post("later", author={"id": "ann"}), 0.0)], time.time())
    await put(store, "copy", kind="enclosed", author={"id": "ann"})

    async def delete(deletions):
        await store.posts.write(deletions)
        await store.desk.after_store([Stored(d.id, None, SAFE, (DELETED,)) for d in deletions], time.time())

    assert await erase_author(store, settings, "ann", delete=delete, by="x", reason="y") == 4
    assert (
        await store.posts.contents(["threat", "doubted", "later", "copy"]) == {}
        and await waiting(store) == []
    )
    await put(store, "copy", author={"id": "its real author"})
    assert await seen_as(store, "copy") == ("safe", "allow")


async def test_the_audit_log_is_bounded_and_read_by_pages(store, monkeypatch):
    monkeypatch.setattr(audit, "MAX_ENTRIES", 4)
    log = store.desk.audit
    await log.record(*(Act("remove", "ann", str(n), f"p{n}", f"é:{n % 2}") for n in range(6)))
    assert [entry.reason for entry in await log.entries(limit=9)] == ["5", "4", "3", "2"]
    [newest] = await log.entries(limit=1, author="é:1")
    assert [entry.reason for entry in await log.entries(limit=9, author="é:1", before=newest.id)] == ["3"]
    assert await log.entries(limit=9, post="p0") == []
    assert await store.connection.one("ZCARD", "grox:{audit}:index") == 8


TEXTS = st.text('abZ9 .%[]"\\\n-^$()éÉЖжΣσς猫😀', min_size=1, max_size=40)


@hypothesis_settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(text=TEXTS, start=st.integers(0, 39), length=st.integers(1, 40), upper=st.booleans())
async def test_the_search_script_passes_over_no_post_that_matches(settings, text, start, length, upper):
    term = text[start % len(text) :][:length]
    query = Query((term.upper() if upper else term,))
    async with Store(settings) as store:
        await write(store, "1", text=text)
        [stored] = await store.posts.get(["1"])
        assert await search(store, query, limit=5) == (["1"] if query.matches(stored) else [])


async def test_a_search_reaches_old_posts_only_in_the_queues(settings):
    async with Store(settings.model_copy(update={"search_posts": 2})) as store:
        for post_id, category in [("old", None), ("queued", "spam"), ("new", None), ("newest", None)]:
            await write(store, post_id, category, text="Damson wine")
        assert await search(store, Query.parse("damson"), limit=9) == ["newest", "new", "queued"]
        assert await search(store, Query.parse("amson"), limit=9) == []


async def exported(store):
    return b"".join([piece async for piece in backup.export(store.connection)]).splitlines()


def contents(lines):
    """Each key's type, whether it expires, and its items."""
    found = {}
    for record in map(orjson.loads, lines[1:-1]):
        *_, items = found.setdefault(record["key"], (record["type"], bool(record["expires"]), []))
        items += map(str, record["data"])
    return {
        key: (kind, expires, items if kind == "list" else sorted(items))
        for key, (kind, expires, items) in found.items()
    }


async def test_a_backup_restores_every_kind_of_key_in_parts_that_may_repeat(store):
    await write(store, "1", "spam")
    await store.posts.write([Deletion(id="gone")])
    await store.desk.keys.add("ann", "admin", by="test")
    many = range(1200)
    await store.connection.run(
        [
            ("HSET", "grox:x:hash", *(part for n in many for part in (n, b"\xfe"))),
            ("ZADD", "grox:x:zset", "inf", b"\xff", *(part for n in many for part in (n / 7, n))),
            ("SADD", "grox:x:set", *many),
            ("RPUSH", "grox:x:list", *many),
            ("SET", "grox:x:string", "", "EX", 1000),
        ]
    )
    lines = await exported(store)
    backup.check(lines)
    for damaged in (
        lines[:-1],
        lines[1:],
        lines[:2] + lines[3:],
        lines + lines,
        [b'{"id": "7", "text": "A post"}'],
        [],
    ):
        with pytest.raises(InputError):
            backup.check(damaged)
    with pytest.raises(InputError, match="not empty"):
        await backup.restore(store.connection, lines)

    await store.connection.run(("DEL", key) for key in contents(lines))
    await backup.restore(store.connection, lines[:4])
    with pytest.raises(InputError, match="missing"):
        await backup.restore(store.connection, lines[6:])
    for part in (lines[:6], lines[6:-1], lines[6:-1], lines[-1:]):
        assert await store.desk.keys.all() is None
        taken = await backup.restore(store.connection, part)
    assert taken.done and contents(await exported(store)) == contents(lines)
    assert await seen_as(store, "1") == ("medium_risk", "drop")


async def test_taking_up_an_import_revives_no_post_that_was_deleted_meanwhile(store):
    await write(store, "1", text="Marmalade")
    lines = await exported(store)
    await store.connection.run(("DEL", key) for key in contents(lines))
    await backup.restore(store.connection, lines[:-1])
    await store.posts.write([Deletion(id="1")])
    assert (await backup.restore(store.connection, lines)).done
    assert await store.posts.contents(["1"]) == {} and await seen_as(store, "1") == ("medium_risk", "drop")


async def test_an_import_writes_no_key_but_groxs_own(store):
    record = {"n": 1, "key": "session:1", "type": "string", "data": ["x"]}
    with pytest.raises(InputError, match="key"):
        await backup.restore(store.connection, [b'{"grox_backup": 1, "id": "a"}', orjson.dumps(record)])
