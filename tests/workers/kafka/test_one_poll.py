"""What the intake makes of records that come together. The tests make the polls, so that they are exact."""

import asyncio
import errno
import json
import time
from contextlib import asynccontextmanager

from aiokafka import ConsumerRecord, TopicPartition

from grox.settings import Settings
from stores.feed import keys
from stores.feed.store import FeedStore
from tests.media_samples import Site
from tests.processes import until
from tests.support import CLEAN, THREAT
from workers.engine.dispatcher import Dispatcher
from workers.kafka.assignment import Assignment
from workers.kafka.cluster import Cluster
from workers.kafka.intake import Intake
from workers.monitoring.metrics import WorkerMetrics

ABSENT = [{"type": "image", "url": "absent.png"}]


class Polls:
    """An intake on real engines and a real store. It stands in for the consumer and the outbox."""

    def __init__(self, settings, dispatcher, store):
        self.cluster, self.dispatcher = Cluster(settings), dispatcher
        self.partition = TopicPartition(self.cluster.posts, 0)
        self.assignment = Assignment([self.partition], self, most_in_flight=1000)
        self.intake = Intake(self.cluster, dispatcher, store, self, WorkerMetrics())
        self.published, self.offset = [], 0

    async def commit(self, offsets):
        pass

    async def publish(self, messages):
        self.published += messages

    def poll(self, *values, key=None):
        records = []
        for value in values:
            data, now = json.dumps(value).encode(), int(time.time() * 1000)
            records.append(ConsumerRecord(*self.partition, self.offset, now, 0, key, data, None, 0, 0, ()))
            self.offset += 1
        self.intake.accept(self.assignment, {self.partition: records})
        return records

    async def finished(self):
        ledger = self.assignment.ledgers[self.partition]
        await until(lambda: self.assignment.error or ledger.position == self.offset, "all is finished")
        assert not self.assignment.error

    def on(self, topic):
        return [message.value for message in self.published if message.topic == topic]

    @property
    def latest(self):
        return {one["id"]: one for one in map(json.loads, self.on(self.cluster.annotations))}


@asynccontextmanager
async def polling(store, **options):
    settings = Settings(engines=1, plans="tests.troubled_plans:plans", **options)
    async with Dispatcher(settings, patience=None) as dispatcher:
        polls = Polls(settings, dispatcher, store)
        try:
            yield polls
        finally:
            await polls.assignment.close(0)


async def test_a_record_of_many_posts_is_spilled_once_and_is_one_dead_letter(settings, store):
    pictures = [{"id": f"p{number}", "text": "!raise " + "x" * 500, "media": ABSENT} for number in range(12)]
    texts = [{"id": f"t{number}", "text": "!raise"} for number in range(3)]
    async with polling(store) as polls:
        (record,) = polls.poll({"posts": pictures + texts})
        assert polls.dispatcher.spill.size < 4 * len(record.value)
        await polls.finished()
    assert polls.on(polls.cluster.dead_letters) == [record.value] and len(polls.latest) == 15


def jetstream(user, operation, second):
    commit = {"operation": operation, "collection": "app.bsky.graph.follow", "rkey": "1"}
    if operation == "create":
        commit["record"] = {"subject": "did:plc:dan"}
    return {"did": user, "time_us": (1767225600 + second) * 10**6, "kind": "commit", "commit": commit}


async def test_an_undo_and_an_erasure_follow_events_that_are_slow_to_store(settings, store, monkeypatch):
    record, let_go = FeedStore.record, asyncio.Event()

    async def slow_to_follow(feed, events):
        if events[0].action == "follow":
            await let_go.wait()
        await record(feed, events)

    monkeypatch.setattr(FeedStore, "record", slow_to_follow)
    ann, bob = "did:plc:ann", "did:plc:bob"
    async with polling(store, feed=True) as polls:
        polls.poll(jetstream(ann, "create", 0), jetstream(bob, "create", 0))
        polls.poll(jetstream(ann, "delete", 1))
        gone = {"active": False, "did": bob, "status": "deleted"}
        polls.poll({"did": bob, "time_us": 1767225602 * 10**6, "kind": "account", "account": gone})
        assert polls.dispatcher.pending == 1
        await until(lambda: not polls.dispatcher.pending, "the engine has erased the account")
        let_go.set()
        await polls.finished()
    follows = await store.connection.run(("ZRANGE", keys.FOLLOWS + user, 0, -1) for user in (ann, bob))
    assert follows == [[b"unfollow:did:plc:dan"], []]


async def test_a_violation_is_not_published_after_the_edit_that_removed_it(settings, store):
    with Site() as site:
        site.pages["/a"] = 200, {}, site.held(b"x")
        threat = {"text": THREAT, "media": [{"type": "image", "url": f"{site.url}/a"}]}
        async with polling(store, media_allow="127.0.0.1", media_fetch_timeout=120) as polls:
            edited = [{"id": "edited", **threat}, {"id": "edited", "text": CLEAN}]
            polls.poll(*edited, {"id": "worse", "text": CLEAN}, {"id": "worse", **threat})
            await until(lambda: polls.latest.get("worse", {}).get("violations"), "the threat is published")
            assert (polls.latest["edited"]["text"], polls.latest["edited"]["violations"]) == (CLEAN, [])


async def test_a_full_disk_holds_the_stream_back_and_loses_nothing(settings, store, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.pwrite", full)
    monkeypatch.setattr("workers.engine.backlog._MOST_MEMORY_BYTES", 100)
    async with polling(store) as polls:
        (record,) = polls.poll({"id": "1", "text": "!raise", "media": ABSENT})
        assert polls.dispatcher.full
        await polls.finished()
        await until(lambda: not polls.dispatcher.spill.overflow, "the memory is freed")
        assert not polls.dispatcher.full
    assert polls.on(polls.cluster.dead_letters) == [record.value] and "1" in polls.latest


async def test_the_good_posts_of_a_page_apply_and_every_bad_one_is_unjudged(settings, store):
    ids = ["edited", "deleted", "bad", "worse", "twice"]
    page = [{"id": key, "text": "x " * 60_000} for key in ids[2:]]
    page += [{"id": "edited", "text": THREAT}, {"id": "deleted", "deleted": True}, 7]
    async with polling(store) as polls:
        polls.poll(*({"id": key, "text": CLEAN} for key in ids))
        (record,) = polls.poll({"posts": [*page, {"id": "twice", "text": CLEAN}]}, key=b"edited")
        await polls.finished()
    latest = polls.latest
    assert latest["edited"]["text"] == THREAT and latest["deleted"]["deleted"]
    unread = {key for key in ids if "not valid" in " ".join(latest[key]["notes"])}
    assert unread == set(ids[2:]) and {latest[key]["verdict"] for key in unread} == {"medium_risk"}
    assert polls.on(polls.cluster.dead_letters) == [record.value]
