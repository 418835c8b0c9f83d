"""The feed through its public entrances: HTTP, the client, the command line and the console."""

import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import orjson
import pytest
from playwright.sync_api import expect, sync_playwright

from grox import Client
from tests.serving import KIND, SCAM, environment, serving
from tests.support import CLEAN, lines

KEY, READ_KEY = "full-key-for-the-feed-tests", "read-key-for-the-feed-tests"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    settings = {"feed": True, "api_key": KEY, "read_key": READ_KEY, "media": False}
    with serving(tmp_path_factory.mktemp("for-you"), **settings) as running:
        running.send(
            {"id": "walk", "text": KIND, "author": {"id": "<b>ann</b>"}},
            {"id": "tomatoes", "text": CLEAN, "author": {"id": "bo"}},
            {"id": "scam", "text": SCAM, "author": {"id": "cy"}},
        )
        yield running


def grox(server, *arguments, stdin=b""):
    command, env = (
        [sys.executable, "-m", "workers", *arguments],
        environment(server.data_dir.parent, feed=True),
    )
    return subprocess.run(command, input=stdin, env=env, capture_output=True, timeout=180)


def test_what_was_acknowledged_is_in_the_next_feed_and_pages_go_on(server):
    with Client(server.url, api_key=KEY) as client:
        assert client.events([{"user": "u1", "action": "follow", "author": "bo"}]) == 1
        pages = [client.feed("u1", size=1).feed for _ in range(3)]
    assert [[item.id for item in page] for page in pages] == [["tomatoes"], ["walk"], []]
    assert (pages[0][0].source, pages[0][0].reason) == ("thunder", "You follow bo.")


def test_bad_events_are_refused_by_position_and_the_rest_kept(server):
    events = [7, {"user": "u2", "action": "mute", "author": "bo"}, {"user": "u2", "action": "like"}]
    answer = server.http.post("/v1/events", json={"events": events})
    assert answer.status_code == 422 and [item["position"] for item in answer.json()["refused"]] == [0, 2]
    page = server.http.post("/v1/feed", json={"viewer": {"id": "u2"}}).json()
    assert [item["id"] for item in page["feed"]] == ["walk"]


def test_the_read_key_reads_a_feed_but_records_nothing(server):
    def status(path, **body):
        return server.http.post(path, json=body, headers={"authorization": f"Bearer {READ_KEY}"}).status_code

    assert status("/v1/feed", viewer={"id": "u3"}, record=False) == 200
    assert status("/v1/feed", viewer={"id": "u3"}) == status("/v1/events", events=[]) == 403
    assert status("/v1/feed", viewer={"id": "u3", "is_minor": True}, record=False) == 422


def test_commands_store_events_show_a_feed_and_evaluate_it(server):
    soon = [(datetime.now(UTC) + timedelta(minutes=n)).isoformat() for n in (1, 2)]
    likes = [
        {"user": "u5", "action": "like", "post": p, "at": at}
        for p, at in zip(("walk", "tomatoes"), soon, strict=True)
    ]
    stored = grox(
        server, "events", "-", stdin=lines({"user": "u4", "action": "block", "author": "bo"}, b"{", *likes)
    )
    assert stored.returncode == 1 and b"3 events stored, 1 refused" in stored.stderr
    shown = grox(server, "feed", "show", "u4")
    assert b"lovely morning" in shown.stdout and b"tomatoes" not in shown.stdout
    figures = orjson.loads(grox(server, "feed", "eval", "--json", "--holdout", "0.5").stdout)
    assert figures["requests"] == 1 and figures["rankers"]["untrained"] == {"hit_rate": 1, "ndcg": 1}


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
def test_the_console_shows_a_users_feed_with_reasons_and_filters(server):
    events = [
        {"user": "u6", "action": "follow", "author": "<b>ann</b>"},
        {"user": "u6", "action": "mute", "author": "bo"},
    ]
    server.http.post("/v1/events", json={"events": events})
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(extra_http_headers={"authorization": f"Bearer {READ_KEY}"})
        page.goto(f"{server.url}/#/feed")
        page.get_by_label("User id").fill("u6")
        page.get_by_role("button", name="Show feed").click()
        expect(page.get_by_text("You follow <b>ann</b>.")).to_be_visible(timeout=20_000)
        expect(page.get_by_role("row", name="Blocked or muted")).to_contain_text("1")
