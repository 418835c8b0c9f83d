"""What a strict broker does: expiring records, refusing writes, limiting sizes and checking sequences."""

import json

import pytest
from aiokafka import errors

from grox.errors import BrokerUnavailable
from grox.settings import Settings
from tests.kafka_proxy import proxied_broker
from tests.processes import read_topic, uncommitted, until
from tests.support import CLEAN, grox, lines
from tests.topics import committed, latest, send
from workers.kafka.cluster import Cluster
from workers.kafka.producer import Message, Producer


@pytest.fixture(scope="module")
def proxy():
    with proxied_broker() as running:
        yield running


@pytest.fixture(scope="module")
def brokers(proxy):
    return proxy.address


def posts(ids, **fields):
    return [(str(key), {"text": CLEAN, **fields}) for key in ids]


async def test_what_retention_removed_unread_is_logged_and_counted_once(
    proxy, cluster, settings, start_worker, monkeypatch
):
    monkeypatch.setenv("GROX_KAFKA_PARTITIONS", "1")
    cluster = Cluster(Settings())
    await send(cluster, *posts(range(4)))
    first = start_worker()
    await committed(cluster)
    await first.stop()
    await send(cluster, *posts(range(4, 106)))
    proxy.log_start[cluster.posts] = 104
    second = start_worker()
    await committed(cluster)
    assert set(await latest(cluster, cluster.annotations)) == {"0", "1", "2", "3", "104", "105"}
    assert [line["count"] for line in second.log() if line["level"] == "error"] == [100]
    assert (first.log()[-1]["message"], second.metric("grox_expired_records_total")) == ("Stopped", 100)


async def test_a_refusing_topic_is_named_holds_up_no_other_and_causes_no_duplicates(
    proxy, cluster, settings, start_worker
):
    proxy.refusing[cluster.reply_scores] = errors.TopicAuthorizationFailedError
    proxy.refusing[cluster.dead_letters] = errors.InvalidRequestError
    replies = posts(range(20), ancestors=[{"id": "root", "text": "How are the tomatoes?"}])
    await send(cluster, ("bad", b"not json"), *replies)
    worker = start_worker()
    await until(lambda: min(proxy.refused[t] for t in proxy.refusing) >= 4, "writes were tried again")
    await send(cluster, *posts(["later"]))

    async def later_is_published():
        return "later" in await latest(cluster, cluster.annotations)

    await until(later_is_published, "an annotation has passed the refused messages")
    status, body = worker.get("/readyz")
    assert (status, json.loads(body)["problems"][cluster.reply_scores]) == (503, "TOPIC_AUTHORIZATION_FAILED")
    logged = {line["topic"]: line["cause"] for line in worker.log() if line["level"] == "error"}
    assert "INVALID_REQUEST" in logged[cluster.dead_letters] and "ACLs" in logged[cluster.reply_scores]
    assert await uncommitted(cluster) == 22

    proxy.refusing.clear()
    await committed(cluster)
    await worker.ready()
    topics = (cluster.annotations, cluster.reply_scores, cluster.dead_letters)
    assert [len(await read_topic(cluster, topic)) for topic in topics] == [21, 20, 1]


@pytest.mark.parametrize("idempotence", [False, True])
async def test_only_the_refused_partition_is_sent_again(proxy, cluster, idempotence):
    cluster = Cluster(Settings(kafka_idempotence=idempotence))
    await cluster.create_topics()
    proxy.refusing[cluster.posts, 1] = errors.NotEnoughReplicasError
    producer, messages = Producer(cluster), [Message(cluster.posts, b"%d" % n, b"x") for n in range(10)]
    attempt = await producer.attempt(messages)
    assert f"refuses writing to {cluster.posts} (NOT_ENOUGH_REPLICAS)" in str(attempt.error)
    proxy.refusing.clear()
    await producer.send([message for at, message in enumerate(messages) if at not in attempt.acknowledged])
    await producer.close()
    assert 0 < len(attempt.acknowledged) < 10 == len(await read_topic(cluster, cluster.posts))


async def test_with_idempotence_an_oversized_annotation_is_cut_and_keeps_its_place(
    proxy, cluster, settings, start_worker
):
    proxy.largest_batch[cluster.annotations] = 4000
    long = ("edited", {"text": f"{CLEAN} " * 100})
    await send(cluster, *posts(range(8)), long, *posts(["edited", *range(8, 16)]), partition=0)
    start_worker(kafka_idempotence=True)
    await committed(cluster)
    published = await read_topic(cluster, cluster.annotations)
    assert len(published) == 18
    edited = [(json.loads(r.value)["text"], dict(r.headers)) for r in published if r.key == b"edited"]
    assert edited == [(None, {"grox.truncated": b"true"}), (CLEAN, {})]


@pytest.mark.parametrize(
    ("allowed", "given"), [(2**23, {"max.message.bytes": str(2**23)}), (2**20, {})], ids=["8 MiB", "1 MiB"]
)
async def test_topics_get_the_largest_messages_that_the_service_allows(
    proxy, cluster, monkeypatch, allowed, given
):
    monkeypatch.setattr(proxy, "largest_allowed", allowed)
    await cluster.create_topics()
    assert proxy.created[cluster.posts] == proxy.created[cluster.dead_letters] == given


@pytest.mark.parametrize("expired", [2, 3])
async def test_expired_dead_letters_are_counted_and_the_rest_replayed(proxy, cluster, expired):
    await send(cluster, *posts(range(3)), topic=cluster.dead_letters)
    proxy.log_start[cluster.dead_letters] = expired
    replayed = grox("dead-letters", "replay")
    assert (replayed.returncode, len(replayed.stdout.splitlines())) == (0, 3 - expired)
    assert b"%d dead letters expired" % expired in replayed.stderr
    assert grox("dead-letters").stderr.strip() == b"0 dead letters."


async def test_a_refused_write_names_the_topic_and_the_remedy(proxy, cluster):
    await cluster.create_topics()
    proxy.refusing[cluster.posts] = errors.TopicAuthorizationFailedError
    with pytest.raises(BrokerUnavailable, match=f"writing to {cluster.posts} .*ACLs"):
        await Producer(cluster).send([Message(cluster.posts, b"1", b"x")])
    proxy.refusing.clear()


async def test_publish_tells_workers_of_an_edit_that_the_topic_is_too_small_for(proxy, cluster):
    proxy.largest_batch[cluster.posts] = 1000
    edit = {"id": 1, "text": CLEAN * 50, "edited_at": "2026-01-01T00:00:00Z"}
    result = grox("publish", "-", stdin=lines(edit, {"id": 2, "text": CLEAN}))
    assert (result.returncode, b"1 records published" in result.stderr) == (1, True)
    sent = {record.key: dict(record.headers) for record in await read_topic(cluster, cluster.posts)}
    assert sent == {b"1": {"grox.refused": b"true"}, b"2": {}}
