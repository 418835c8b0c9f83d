"""Requests that the release took get the same status, and an answer with the same fields."""

import json

import pytest
import redis

from grox.settings import Settings
from tests.released import scenario
from tests.released.fixtures import RELEASED, ask, changes_of_shape, data_url, recorded
from tests.serving import serving

RELEASE = recorded("answers")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("released-routes"), media=False) as running:
        yield running


def test_every_route_is_still_in_the_schema(server):
    paths = server.http.get("/openapi.json").json()["paths"]
    released = [(path, method) for path, methods in RELEASE["routes"].items() for method in methods]
    assert [(path, method) for path, method in released if method not in paths.get(path, ())] == []


def test_a_released_programs_requests_are_answered_alike(server):
    parts = {
        "writes": scenario.writes(data_url(RELEASED / "blocked.jpg")),
        "reads": scenario.reads(),
        "others": scenario.OTHER_REQUESTS,
    }
    for part, requests in parts.items():
        released, today = RELEASE[part], ask(server, requests)
        assert {r: a["status"] for r, a in today.items()} == {r: a["status"] for r, a in released.items()}
        for request in released:
            # A tally has a key only for what occurred, which depends on the models.
            (released[request]["body"] or {}).get("counts", {}).clear()
        assert list(changes_of_shape(released, today)) == []
    exported = [json.loads(line) for line in server.http.get("/v1/overrides.jsonl").text.splitlines()]
    assert {row["id"]: row["labels"]["spam"] for row in exported}["condemned"] == 1


def test_a_hydrator_in_another_language_finds_the_documented_field_and_channel(server):
    url = Settings(data_dir=server.data_dir).store_url
    with redis.Redis.from_url(url, decode_responses=True) as store, store.pubsub() as listener:
        listener.subscribe("grox:changes")
        assert listener.get_message(timeout=30)["type"] == "subscribe"
        server.send({"id": "raw", "text": scenario.GARDEN, "quoted_id": "other"})
        assert "raw" in json.loads(listener.get_message(timeout=30)["data"])
        version, labels, links = store.hget("grox:post:raw", "labels").split(";", 2)
    assert (version, json.loads(links)[1]) == ("1", "other")
    assert {"GROK_SFA", "PTOS_REVIEWED"} <= set(labels.split())
