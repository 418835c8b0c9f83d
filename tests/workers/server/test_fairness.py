"""One server, whose engine holds a post until the test lets it go."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from grox.post import MAX_TEXT_CHARS
from tests.media_samples import Site
from tests.serving import KIND, THREAT, eventually, serving

LONG = ("The tomatoes are ripe. " * 700)[:16_000]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
        options = {"plans": "tests.troubled_plans:plans", "media_allow": "127.0.0.1", "queue_size": 400}
        with serving(tmp_path_factory.mktemp("fair"), media_fetch_timeout=120, **options) as running:
            yield running


@contextmanager
def unanswered(server, posts):
    """A request whose client leaves at the end of the block."""
    body = json.dumps({"posts": posts}).encode()
    with socket.create_connection((server.http.base_url.host, server.http.base_url.port)) as client:
        client.sendall(
            b"POST /v1/posts HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % len(body)
        )
        client.sendall(body)
        yield


def pending(server):
    return server.http.get("/console/live").json()["pending"]


def stored(server, post_id):
    response = server.http.get(f"/v1/posts/{post_id}")
    return response.json() if response.status_code == 200 else None


def test_a_large_request_shuts_out_only_large_ones_and_ends_when_its_client_leaves(server, tmp_path):
    posts = [{"id": f"long-{number}", "text": LONG} for number in range(100)]
    posts[0]["text"] = f"!wait-for {tmp_path / 'go'}"
    posts[0]["title"] = LONG
    with unanswered(server, posts):
        eventually(lambda: pending(server) == 100)
        assert server.send({"id": "line", "text": KIND})[0]["verdict"] == "safe"
        assert server.http.post("/v1/moderations", json={"input": KIND}).status_code == 200
        second = server.http.post("/v1/posts", json={"posts": posts[1:]})
        assert (second.status_code, second.headers["retry-after"]) == (429, "1")
    # The server has seen the disconnection by the time it has answered a later request.
    server.send({"id": "later", "text": KIND})
    (tmp_path / "go").touch()
    eventually(lambda: pending(server) == 0)
    assert [number for number in range(100) if stored(server, f"long-{number}")] == [0, 1]


def test_text_is_judged_beside_more_pictures_than_the_queue_holds(server):
    with Site() as site, ThreadPoolExecutor() as threads:
        site.pages["/a"] = 200, {}, site.held(b"x")
        media = [{"type": "image", "url": f"{site.url}/a"}]
        post = {"id": "p0", "text": KIND, "media": media}
        # Each is an edit of the first, so all of them wait behind its download.
        waiting = threads.submit(server.send, *[post] * 449, {**post, "text": THREAT})
        eventually(lambda: (found := stored(server, "p0")) and found["violations"])
        assert server.send({"id": "text", "text": KIND})[0]["verdict"] == "safe"
        quote = server.send({"id": "quote", "text": KIND, "quoted_id": "p0"})[0]
        assert quote["verdict"] == "medium_risk" and not waiting.done()
        server.http.delete("/v1/posts/p0")
        site.release.set()
        assert [annotation["deleted"] for annotation in waiting.result()] == [True] * 450


def test_a_stored_post_gets_its_media_read_after_its_client_has_left(server):
    with Site() as site:
        site.pages["/b"] = 200, {}, site.held(b"x")
        with unanswered(server, [{"id": "left", "media": [{"type": "image", "url": f"{site.url}/b"}]}]):
            eventually(lambda: site.requests)
        assert "waiting" in stored(server, "left")["notes"][0]
        site.release.set()
        eventually(lambda: "Image 1 was not read" in stored(server, "left")["notes"][0])


def test_an_edit_that_is_refused_ends_the_old_verdict(server):
    good, too_long = {"id": "e", "text": KIND}, {"id": "e", "text": "x" * (MAX_TEXT_CHARS + 1)}
    server.send(good)
    for posts, verdict in (
        ([too_long], "medium_risk"),
        ([too_long, good], "safe"),
        ([good, too_long], "medium_risk"),
    ):
        assert server.http.post("/v1/posts", json={"posts": posts}).status_code == 422
        assert server.hydrate("e")["verdict"] == verdict
