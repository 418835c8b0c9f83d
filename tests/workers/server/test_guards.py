import gzip
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psutil
import pytest
import redis

import grox
from grox.settings import Settings
from grox.wire import MAX_BODY_BYTES
from stores.embedded.server import embedded_server
from tests.serving import KIND, SERVE, THREAT, environment, eventually, serving
from workers.server.keys import SESSION_SECONDS, Keys

KEY, READ_KEY = "full-key-5b1c", "read-key-9e7d"
POST = {"posts": [{"id": "1", "text": KIND}]}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with serving(
        tmp_path_factory.mktemp("keyed"), api_key=KEY, read_key=READ_KEY, log_level="debug", feed=True
    ) as server:
        yield server


@pytest.fixture(scope="module")
def keyless(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("keyless"), queue_size=1) as server:
        yield server


@pytest.fixture
def stranger(keyed):
    with httpx.Client(base_url=keyed.url, trust_env=False) as http:
        yield http


def routes(server):
    paths = server.http.get("/openapi.json").json()["paths"]
    return [(method.upper(), path.replace("{id}", "1")) for path in paths for method in paths[path]]


def test_every_route_but_health_and_discovery_needs_the_key(keyed, stranger):
    pages = [("GET", path) for path in ("/", "/docs", "/openapi.json", "/static/app.js", "/nowhere")]
    for headers in ({}, {"authorization": "Bearer wrong"}, {"cookie": "grox_session=9999999999.00"}):
        statuses = {r: stranger.request(*r, headers=headers).status_code for r in routes(keyed) + pages}
        assert {r: s for r, s in statuses.items() if s != 401} == {
            ("GET", "/healthz"): 200,
            ("GET", "/readyz"): 200,
            ("GET", "/$discovery/rest"): 200,
        }


def test_the_key_is_taken_where_clients_put_it_and_is_never_logged(keyed, stranger):
    for place in (
        {"params": {"key": KEY}},
        {"headers": {"x-api-key": KEY}},
        {"headers": {"x-goog-api-key": KEY}},
    ):
        assert stranger.post("/v1/posts", json=POST, **place).status_code == 200
    for path in ("/v1/posts", "/nowhere", "/v1alpha1/comments:analyze"):
        assert KEY not in stranger.post(path, params={"key": KEY}, content=b"{").text
    assert KEY not in keyed.log.read_text()


def stored(server):
    """Every key of the server's store, with its value."""
    with redis.Redis.from_url(Settings(data_dir=server.data_dir).store_url) as store:
        return {key: store.dump(key) for key in store.scan_iter()}


def test_the_read_key_changes_nothing(keyed, stranger):
    keyed.send({"id": "1", "text": THREAT, "author": {"id": "1"}})
    keyed.http.put("/v1/overrides/1", json={"verdict": "safe", "by": "ann", "reason": "A quote"})
    feed, thresholds = {"viewer": {"id": "1"}, "record": False}, {"thresholds": {"spam": 0.1}}
    comment = {"comment": {"text": THREAT}, "requestedAttributes": {"TOXICITY": {}}}
    reading = {
        "/v1/hydrate": {"candidates": [{"id": "1"}, {"id": "unknown"}]},
        "/v1/blend": {"posts": [{"id": "1"}], "ads": [{"id": "a", "blocked_keywords": ["storm"]}]},
        "/v1/feed": feed,
        "/v1/moderations": {"input": THREAT},
        "/v1/policy/preview": thresholds,
        "/v1alpha1/comments:analyze": comment,
        "/console/try": {"text": THREAT},
        "/console/thresholds": thresholds,
        "/console/for-you": feed | {"record": True},
    }
    # The first preview marks the index of posts as complete, whoever asks for it.
    keyed.http.post("/v1/policy/preview", json=thresholds)
    before = stored(keyed)
    assert b"grox:post:1" in before

    stranger.headers["authorization"] = f"Bearer {READ_KEY}"
    assert stranger.post("/v1/feed", json=feed | {"record": True}).status_code == 403
    for method, path in routes(keyed):
        status = stranger.request(method, path, json=reading.get(path)).status_code
        if method != "GET":
            assert status == (200 if path in reading else 403), (method, path)
        assert stored(keyed) == before, (method, path)


def test_a_session_has_its_keys_rights_and_serves_only_this_site(stranger):
    stranger.post("/console/session", headers={"x-api-key": READ_KEY})
    assert stranger.post("/v1/posts", json=POST).status_code == 403
    cookie = stranger.post("/console/session", headers={"x-api-key": KEY}).headers["set-cookie"]
    assert "HttpOnly" in cookie and KEY not in cookie
    assert stranger.post("/v1/posts", json=POST).status_code == 200
    assert stranger.post("/v1/posts", json=POST, headers={"origin": "http://127.0.0.1:1"}).status_code == 403
    assert "set-cookie" not in stranger.post("/console/session").headers


def test_a_session_ends_with_its_time_or_its_key():
    keys = Keys(Settings(api_key=KEY))
    cookie = keys.session(keys.caller(KEY.encode()), 1000)
    assert keys.session_caller(cookie, 1001).role == "admin"
    assert keys.session_caller(cookie, 1000 + SESSION_SECONDS) is None
    assert keys.session_caller("9" + cookie, 1001) is None
    assert Keys(Settings(api_key="another")).session_caller(cookie, 1001) is None


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "other.example"},
        {"host": "localhost.other.example", "origin": "http://localhost.other.example"},
        {"origin": "https://other.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
    ],
    ids=str,
)
def test_another_sites_page_cannot_use_a_keyless_server(keyless, headers):
    planted = {"posts": [{"id": "planted", "text": KIND}]}
    assert keyless.http.post("/v1/posts", json=planted, headers=headers).status_code == 403
    assert keyless.http.get("/console/live", headers=headers).status_code == 403
    assert keyless.http.get("/v1/posts/planted").status_code == 404


def test_a_keyless_server_serves_its_own_pages_and_links_to_them(keyless):
    link = {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}
    for headers in ({"host": "localhost:8000"}, {"host": "[::1]"}, {"origin": keyless.url}, link):
        assert keyless.http.get("/", headers=headers).status_code == 200


def test_every_answer_has_a_strict_policy(keyless, stranger):
    for response in (keyless.http.get("/"), keyless.http.get("/nowhere"), stranger.get("/")):
        [policy] = response.headers.get_list("content-security-policy")
        assert "default-src 'none'" in policy and "unsafe" not in policy
        assert re.search(r"script-src ('self'|'sha256-[^']+');", policy)
        assert "access-control-allow-origin" not in response.headers


def test_a_large_body_gets_413_whether_or_not_it_declares_its_size(keyless):
    megabyte = b" " * 2**20
    for content in (b" " * (MAX_BODY_BYTES + 1), (megabyte for _ in range(MAX_BODY_BYTES // 2**20 + 1))):
        assert keyless.http.post("/v1/posts", content=content).status_code == 413
    assert keyless.http.post("/v1/posts", json=POST).status_code == 200


def test_a_gzip_body_is_unpacked_only_within_the_limit(keyless):
    def status(content, encoding="gzip"):
        return keyless.http.post(
            "/v1/hydrate", content=content, headers={"content-encoding": encoding}
        ).status_code

    packed = gzip.compress(b'{"candidates": []}')
    assert status(packed) == 200
    assert status(gzip.compress(b" " * (MAX_BODY_BYTES + 1), 1)) == 413
    assert [status(packed[:-4]), status(packed + b"more"), status(b"{}"), status(packed, "br")] == [
        400,
        400,
        400,
        415,
    ]


def test_overload_gets_429_and_the_client_waits_it_out(keyless):
    family = psutil.Process(keyless.process.pid).children()
    engine = max(family, key=lambda child: child.memory_info().rss)
    with ThreadPoolExecutor() as threads, grox.Client(keyless.url, retries=20) as patient:
        engine.suspend()
        try:
            first = threads.submit(keyless.send, {"id": "first", "text": KIND})
            eventually(lambda: keyless.http.get("/console/live").json()["pending"])
            second = threads.submit(patient.judge, [{"id": "second", "text": KIND}])
            refused = keyless.http.post("/v1/moderations", json={"input": KIND})
            assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
            with grox.Client(keyless.url, retries=0) as hasty, pytest.raises(grox.ServerError) as raised:
                hasty.judge(POST["posts"])
            assert (raised.value.status, raised.value.retry_after) == (429, 1)
            assert keyless.hydrate("first")["verdict"] == "medium_risk"
        finally:
            engine.resume()
        assert first.result()[0]["verdict"] == second.result()[0].verdict == "safe"


def test_without_redis_it_fails_closed_and_still_moderates(tmp_path):
    shared = Settings(data_dir=tmp_path / "redis")
    with ExitStack() as redis:
        redis.enter_context(embedded_server(shared))
        with serving(tmp_path, redis_url=shared.store_url) as server:
            server.send({"id": "1", "text": KIND})
            redis.close()
            assert server.hydrate("1")["verdict"] == "medium_risk"
            for path in ("/readyz", "/v1/posts/1"):
                response = server.http.get(path)
                assert (response.status_code, "retry-after" in response.headers) == (503, True)
            assert server.http.get("/healthz").status_code == 200
            assert server.http.post("/v1/moderations", json={"input": KIND}).status_code == 200
            children = psutil.Process(server.process.pid).children(recursive=True)
    assert server.process.returncode == 0
    assert not psutil.wait_procs(children, timeout=10)[1]


def test_a_wrong_start_is_refused_in_one_sentence(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for settings, cause in [
            ({"host": "0.0.0.0"}, "GROX_API_KEY"),
            ({"port": taken.getsockname()[1]}, "--port"),
        ]:
            done = subprocess.run(
                SERVE, env=environment(tmp_path, **settings), capture_output=True, timeout=60
            )
            assert done.returncode == 2
            [line] = done.stderr.decode().splitlines()
            assert cause in line


@pytest.mark.parametrize("keys", [{"read_key": KEY}, {"api_key": KEY, "read_key": KEY}, {"api_key": " "}])
def test_keys_that_would_protect_nothing_are_refused(keys):
    with pytest.raises(grox.ConfigError):
        Keys(Settings(**keys))
