"""On a local Tansu broker, or on the broker that GROX_TEST_KAFKA_BROKERS names."""

import asyncio
import json
import shutil
from base64 import b64decode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import texts
from benchmarks.faults import fault_run
from grox import Hydrator
from grox.settings import Settings
from tests.media_samples import scam_picture, threat_video
from tests.processes import (
    RedisServer,
    family,
    is_gone,
    read_topic,
    uncommitted,
    until,
)
from tests.proxy import Proxy, self_signed
from tests.support import CLEAN, SCAM, THREAT, grox, lines
from tests.topics import committed, latest, send
from workers.kafka.cluster import Cluster
from workers.kafka.ledger import Ledger
from workers.kafka.local_broker import free_port, local_broker


@given(st.permutations(range(8)), st.integers(0, 8))
def test_the_position_never_passes_an_unfinished_offset(order, finished):
    ledger = Ledger()
    for record in range(4):
        ledger.open(10 * record, posts=2)
    for post in order[:finished]:
        ledger.finish(10 * (post // 2))
    assert ledger.position == min((10 * (post // 2) for post in order[finished:]), default=31)


async def test_posts_go_from_kafka_to_redis_and_back(cluster, settings, start_worker):
    reply = {"id": "reply", "text": "Which variety of tomatoes are they?", "ancestors": [{"id": "edited"}]}
    records = [{"id": key, "text": CLEAN} for key in ("edited", "deleted", "buried")]
    assert (
        grox("publish", "-", stdin=lines(*records, reply, {"id": "deleted", "deleted": True})).returncode == 0
    )
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        await send(cluster, (codec, {"text": SCAM * 3}), compression=codec)
    status = {
        "id": "toot",
        "content": "<p>Good morning</p>",
        "account": {"id": "9", "acct": "ann"},
        "uri": "u",
    }
    edit = {"text": THREAT, "edited_at": "2026-12-21T10:00:00Z"}
    await send(cluster, ("edited", edit), ("buried", b'{"id": "buried", "deleted": true}'), ("toot", status))

    worker = start_worker()
    await committed(cluster)
    published = await latest(cluster, cluster.annotations)
    assert {key for key, a in published.items() if a["verdict"] == "safe"} == {"reply", "toot"}
    assert len(published) == 9
    assert (await latest(cluster, cluster.reply_scores))["reply"]["root_id"] == "edited"
    async with Hydrator(timeout=30) as hydrator:
        hydrated = await hydrator.hydrate(["deleted", "buried", "zstd"])
    assert {(post.verdict, post.visibility) for post in hydrated} == {("medium_risk", "drop")}

    assert worker.metric("grox_posts_total") == 12
    assert worker.metric('grox_spam_replies_total{bucket="up_to_100"') == 1
    assert worker.metric('grox_task_seconds_count{plan="ptos"') > 0
    assert (worker.get("/healthz")[0], await worker.stop()) == (200, 0)
    assert "tomatoes" not in str(worker.log())


async def test_dead_letters_keep_their_bytes_and_are_replayed_once(cluster, settings, start_worker):
    bad = [("a", b"\xff not json"), ("", None), ("raises", {"text": "!raise"})]
    await send(cluster, *bad, ("good", {"text": CLEAN}), partition=0, headers=[("trace", b"7")])
    worker = start_worker()
    await committed(cluster)
    await send(cluster, ("kills", {"text": "!die"}), partition=0)
    await committed(cluster)
    letters = await read_topic(cluster, cluster.dead_letters)
    headers = dict(letters[0].headers)
    assert (letters[0].value, headers["trace"], headers["grox.offset"]) == (b"\xff not json", b"7", b"0")
    assert (headers["grox.topic"].decode(), headers["grox.partition"]) == (cluster.posts, b"0")
    assert (len(letters), worker.metric("grox_dead_letters_total")) == (4, 4)
    await worker.stop()

    listed = [json.loads(line) for line in grox("dead-letters", "--json").stdout.splitlines()]
    assert [b64decode(letter["value_base64"]) for letter in listed] == [r.value or b"" for r in letters]
    assert "status 9" in listed[-1]["cause"]
    assert b"4 dead letters replayed" in grox("dead-letters", "replay").stderr
    assert b"0 dead letters replayed" in grox("dead-letters", "replay").stderr
    start_worker(plans="tasks.plans:default_plans")
    await committed(cluster)
    assert "PTOS_REVIEWED" in (await latest(cluster, cluster.annotations))["kills"]["labels"]


async def test_a_slow_post_holds_back_the_commit_only_and_survives_a_rebalance(
    cluster, settings, start_worker, tmp_path
):
    slow = {"text": f"!wait-for {tmp_path / 'go'}", "media": [{"type": "image", "url": "nowhere"}]}
    await send(cluster, ("1", {"text": CLEAN}), ("slow", slow), ("3", {"text": CLEAN}), partition=0)
    first = start_worker()
    await committed(cluster, all_but=2)
    assert set(await latest(cluster, cluster.annotations)) == {"1", "3"}
    second = start_worker()
    await second.ready()
    await until(
        lambda: first.metric("grox_consumer_lag") + second.metric("grox_consumer_lag") == 2, "lag shows"
    )
    assert await uncommitted(cluster) == 2
    (tmp_path / "go").touch()
    await committed(cluster)
    assert "slow" in await latest(cluster, cluster.annotations)


async def test_without_redis_a_worker_holds_a_bounded_backlog_fails_its_checks_and_recovers(
    cluster, start_worker, tmp_path
):
    grox("publish", "-", stdin=lines(*({"id": n, "text": CLEAN} for n in range(300))))
    with RedisServer(tmp_path) as server:
        server.kill()
        worker = start_worker(redis_url=server.url, queue_size=20, batch_size=10, hang_timeout=2)
        await until(
            lambda: worker.metric("grox_in_flight") and worker.get("/healthz")[0] == 503, "it is stuck"
        )
        assert "redis" in worker.get("/readyz")[1]
        assert 20 <= worker.metric("grox_in_flight") < 30
        assert await uncommitted(cluster) == 300
        server.start()
        await committed(cluster)
        await worker.ready()
    assert (len(await latest(cluster, cluster.annotations)), worker.metric("grox_dead_letters_total")) == (
        300,
        0,
    )


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
async def test_over_tls_a_worker_waits_for_the_broker_and_outlives_cut_connections(
    settings, start_worker, tmp_path
):
    (context, cert), port = self_signed(tmp_path), free_port()
    kafka = {"kafka_brokers": f"127.0.0.1:{port}", "kafka_security": "SSL", "kafka_ca_file": cert}
    cluster, worker = (
        Cluster(Settings(**kafka, kafka_partitions=1)),
        start_worker(**kafka, kafka_partitions=1),
    )
    await until(lambda: "Waiting" in str(worker.log()), "the worker has missed the broker")
    with local_broker(advertise=kafka["kafka_brokers"]) as broker:
        async with Proxy(int(broker.address.split(":")[1]), port=port, tls=context) as proxy:
            await worker.ready()
            proxy.cut()
            await until(lambda: worker.get("/readyz")[0] == 503, "the worker has lost the broker")
            proxy.refusing = False
            await send(cluster, ("1", {"text": CLEAN}))
            await committed(cluster)
            assert (await latest(cluster, cluster.annotations))["1"]["verdict"] == "safe"


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")
async def test_a_spoken_threat_and_a_pictured_scam_are_caught(cluster, settings, start_worker, tmp_path):
    threat_video(tmp_path / "clip.mp4"), scam_picture(tmp_path / "card.png")
    files = {"video": "clip.mp4", "image": "card.png"}
    await send(
        cluster, *((kind, {"text": CLEAN, "media": [{"type": kind, "url": f}]}) for kind, f in files.items())
    )
    worker = start_worker(media_dir=tmp_path, asr_model="openai/whisper-tiny")
    await committed(cluster)
    published = await latest(cluster, cluster.annotations)
    found = {
        (key, a["verdict"], v["category"], v["source"])
        for key, a in published.items()
        for v in a["violations"]
    }
    assert ("video", "medium_risk", "violent_speech", "transcript") in found
    assert ("image", "medium_risk", "spam", "image_text") in found
    relatives = family(worker.pid)
    worker.process.kill()
    await until(lambda: all(map(is_gone, relatives)), "the decoders have gone with the worker")


async def test_the_fault_run_in_short():
    report = await fault_run(texts.made_up(2000, harmful_share=0.1), outage=4, say=print)
    assert (report.posts, report.bad_records, report.wrong) == (2000, 10, [])


async def test_the_local_fleet_judges_the_samples_and_stops():
    result = await asyncio.to_thread(grox, "fleet")
    assert (result.returncode, b"demo-40" in result.stdout) == (0, True)
