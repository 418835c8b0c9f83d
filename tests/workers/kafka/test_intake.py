"""The order of versions, unreadable edits, and the feed's events."""

import json
import os
import re
import signal
import subprocess
import time
from types import SimpleNamespace

import psutil
from hypothesis import given
from hypothesis import strategies as st

from grox.settings import Settings
from tests.processes import GROX, environment, read_topic, until
from tests.support import CLEAN, THREAT, grox, lines
from tests.topics import committed, latest, send
from workers.kafka.cluster import Cluster
from workers.kafka.records import ARRIVED, arrival_of


@given(
    st.none() | st.binary() | st.from_regex(rb"[-\d.einfa]{1,6} \d{1,3} \d{1,3}", fullmatch=True),
    st.integers(-1),
)
def test_no_header_or_timestamp_makes_a_record_arrive_in_the_future(header, timestamp):
    record = SimpleNamespace(headers=[(ARRIVED, header)], timestamp=timestamp % 2**63, partition=1, offset=2)
    assert 0 < arrival_of(record, 1000.0) <= 1000


async def test_a_replay_never_overwrites_a_later_edit_and_an_unreadable_edit_is_not_safe(
    cluster, store, start_worker
):
    moment = {"timestamp_ms": int(time.time() * 1000), "partition": 0}
    await send(cluster, ("edited", {"text": "!raise"}), ("edited", {"text": THREAT}), **moment)
    await send(cluster, *((key, {"text": CLEAN}) for key in ("long", "broken", "unsent")), partition=0)
    await send(cluster, ("long", {"text": "x " * 60_000}), ("broken", b'{"text": "cut sh'), partition=0)
    unsent = {"id": "unsent", "text": ["no text"], "edited_at": "2026-01-01T00:00:00Z"}
    start_worker()
    await committed(cluster)
    assert grox("publish", "-", stdin=lines(unsent)).returncode == 1
    assert b"3 dead letters replayed" in grox("dead-letters", "replay").stderr
    await committed(cluster)

    ids = ["edited", "long", "broken", "unsent"]
    stored, published = await store.annotations.get(ids), await latest(cluster, cluster.annotations)
    assert stored[0].text == published["edited"]["text"] == THREAT
    assert {one.verdict for one in stored} == {published[key]["verdict"] for key in ids} == {"medium_risk"}
    assert b"unsent" not in {letter.key for letter in await read_topic(cluster, cluster.dead_letters)}


async def test_events_are_stored_from_either_topic_and_a_bad_one_returns_to_its_own(
    cluster, store, start_worker, monkeypatch
):
    monkeypatch.setenv("GROX_FEED", "true")
    cluster = Cluster(Settings())
    follow = {"user": "ann", "action": "follow", "author": "bob"}
    assert grox("publish", "--events", "-", stdin=lines(follow)).returncode == 0
    commit = {"operation": "create", "collection": "app.bsky.graph.follow", "rkey": "1"}
    commit["record"] = {"subject": "did:plc:dan", "createdAt": "2026-01-01T00:00:00Z"}
    jetstream = {"did": "did:plc:cat", "time_us": 1767225600000000, "kind": "commit", "commit": commit}
    await send(cluster, ("cat", json.dumps(jetstream).encode()))
    await send(cluster, ("ann", b'{"user": "ann", "action": "like"}'), topic=cluster.events)
    worker = start_worker()
    await committed(cluster)
    assert worker.metric("grox_events_total") == 2
    keys = b" ".join((await store.connection.scan("grox:*", count=10_000))[1])
    assert b"ann" in keys and b"did:plc:cat" in keys and b"grox:post:ann" not in keys
    assert b"needs `post`" in grox("dead-letters", "replay").stdout
    assert [len(await read_topic(cluster, topic)) for topic in cluster.inputs] == [1, 3]


async def test_a_staying_fleet_replaces_a_killed_worker_and_keeps_a_named_store(tmp_path):
    log = tmp_path / "fleet.log"
    with log.open("w") as file:
        fleet = subprocess.Popen([*GROX, "fleet", "--stay"], env=environment(), stdout=file, stderr=file)
    try:
        await until(lambda: "To use it" in log.read_text(), "the samples are judged", 150)
        victim = next(p for p in psutil.Process(fleet.pid).children() if "worker" in p.cmdline())
        os.kill(victim.pid, signal.SIGKILL)
        said = rf"Worker {victim.pid} was killed by signal 9; worker (\d+) replaces it"
        replacement = await until(lambda: re.search(said, log.read_text()), "the worker is replaced")
        assert psutil.pid_exists(int(replacement[1]))
        fleet.terminate()
        await until(lambda: fleet.poll() is not None, "the fleet has stopped")
    finally:
        fleet.kill()
        fleet.wait()
    assert (fleet.returncode, f"store is kept in {tmp_path / 'data'}" in log.read_text()) == (0, True)
    assert grox("show", "demo-40").returncode == 0
