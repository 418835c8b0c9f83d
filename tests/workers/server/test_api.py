import asyncio
import io
import json
import math
from urllib.parse import quote

import pytest

import grox
from grox.readers import read_labelled
from grox.settings import Settings
from grox.wire import MAX_CANDIDATES, MAX_POSTS
from tests.serving import INSULT, KIND, SCAM, THREAT, serving

APPROVE = {"verdict": "safe", "by": "ann", "reason": "A line from a play"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("api"), media=False) as running:
        yield running


def waiting(server, queue="all"):
    cards = server.http.get("/console/review", params={"queue": queue}).json()["cards"]
    return [card["annotation"]["id"] for card in cards]


def test_posts_are_judged_stored_and_hydrated_in_order(server):
    sent = server.send({"id": 1, "text": KIND}, {"id": "2", "text": INSULT})
    assert [(a["id"], a["verdict"]) for a in sent] == [("1", "safe"), ("2", "medium_risk")]
    assert server.http.get("/v1/posts/2").json() == sent[1]

    asked = [
        {"id": "2"},
        {"id": "unseen"},
        {"id": 1},
        {"id": "1", "quoted_id": "2"},
        {"id": "r", "repost_of": 1},
    ]
    found = server.http.post("/v1/hydrate", json={"candidates": asked}).json()["candidates"]
    assert [c["verdict"] for c in found] == ["medium_risk", "medium_risk", "safe", "medium_risk", "safe"]
    assert found[2] == {"id": "1", "verdict": "safe", "labels": sent[0]["labels"], "visibility": "allow"}


def test_a_bad_item_is_named_by_position_and_the_rest_are_stored(server):
    items = [{"id": "good-1", "text": KIND}, {"id": "empty"}, "words", {"id": "good-2", "text": KIND}]
    response = server.http.post("/v1/posts", json={"posts": items})
    answer = response.json()
    assert response.status_code == 422
    assert "posts[1]" in answer["error"]["message"]
    assert [item["position"] for item in answer["refused"]] == [1, 2]
    assert [a["id"] for a in answer["annotations"]] == ["good-1", "good-2"]
    assert server.hydrate("good-2")["verdict"] == "safe"


def test_platform_records_are_accepted_and_likes_are_skipped(server):
    def jetstream(collection, record):
        commit = {"operation": "create", "collection": collection, "rkey": "3k", "record": record}
        return {"did": "did:plc:abc", "time_us": 1, "kind": "commit", "commit": commit}

    items = [
        {"id_str": "20", "full_text": "Fish &amp; chips", "user": {"id_str": "5", "screen_name": "ann"}},
        jetstream("app.bsky.feed.like", {"$type": "app.bsky.feed.like"}),
        jetstream("app.bsky.feed.post", {"$type": "app.bsky.feed.post", "text": KIND}),
        {"id": "99", "content": "<p>Hello <b>there</b></p>", "account": {"id": "3", "acct": "bo"}},
    ]
    answer = server.http.post("/v1/posts", json={"posts": items}).json()
    assert [a["text"] for a in answer["annotations"]] == ["Fish & chips", KIND, "Hello there"]
    assert [item["position"] for item in answer["skipped"]] == [1]
    assert server.http.get(f"/v1/posts/{answer['annotations'][1]['id']}").json()["text"] == KIND


def test_a_deletion_shows_at_once_and_is_final(server):
    server.send({"id": "gone", "text": THREAT})
    assert "gone" in waiting(server)
    assert server.hydrate("gone")["visibility"] != "drop"
    assert server.http.delete("/v1/posts/gone").json()["deleted"]
    assert server.hydrate("gone")["visibility"] == "drop"
    assert server.send({"id": "gone", "text": KIND})[0]["text"] is None
    assert server.http.get("/v1/posts/gone").status_code == 404
    assert "gone" not in waiting(server)
    assert server.http.put("/v1/overrides/gone", json=APPROVE).status_code == 409


@pytest.mark.parametrize("post_id", ["at://did:plc:x/app.bsky.feed.post/1", "a b?c#d%2F", "7\n", "ü/replies"])
def test_any_id_can_stand_in_a_path(server, post_id):
    server.send({"id": post_id, "text": KIND})
    assert server.http.get(f"/v1/posts/{quote(post_id, safe='')}").json()["id"] == post_id


def test_an_embedding_is_given_on_request(server):
    texts = [
        "The striker scored two goals in the cup final.",
        "A late goal won the football match.",
        "Lentil soup.",
    ]
    server.send(*({"id": f"e{at}", "text": text} for at, text in enumerate(texts)))
    match, football, soup = (server.http.get(f"/v1/embeddings/e{at}").json()["embedding"] for at in range(3))
    assert math.hypot(*match) == pytest.approx(1, abs=0.01)
    assert math.dist(match, football) < math.dist(match, soup)
    assert server.http.get("/v1/embeddings/unseen").status_code == 404


def test_a_threads_replies_come_best_first(server):
    root = {"id": "root", "text": "How do I stop my tomatoes from splitting?"}
    helpful = "Water the tomatoes evenly and mulch them: they split when a dry spell ends in heavy rain."
    replies = [{"id": "rude", "text": INSULT}, {"id": "helpful", "text": helpful}]
    server.send(root, *({**reply, "ancestors": [{"id": "root"}]} for reply in replies))
    ranked = server.http.get("/v1/threads/root/replies").json()["replies"]
    assert [reply["id"] for reply in ranked] == ["helpful", "rude"]
    assert server.http.get("/v1/threads/root/replies?offset=1&limit=1").json()["replies"] == ranked[1:]


def test_blending_hydrates_verdicts_and_finds_the_text_for_controls(server):
    texts = ["The bakery opens at nine.", SCAM, *["The bakery opens at nine."] * 4]
    server.send(*({"id": f"b{at}", "text": text} for at, text in enumerate(texts)))
    ads = [{"id": "diet", "blocked_keywords": ["bakery"]}, {"id": "shoes", "insert_position": 1}]
    body = {"posts": [{"id": f"b{at}"} for at in range(6)], "ads": ads}
    answer = server.http.post("/v1/blend", json=body).json()
    assert [item["id"] for item in answer["feed"]] == ["b0", "b1", "b2", "shoes", "b3", "b4", "b5"]
    assert answer["feed"][1]["verdict"] == "medium_risk"
    assert answer["dropped"] == [{"id": "diet", "reason": "blocked_keyword"}]


async def test_an_override_reaches_hydrators_survives_reclassification_and_is_undone(server):
    post = {"id": "play", "text": THREAT}
    server.send(post)
    async with grox.Hydrator(Settings(data_dir=server.data_dir).store_url) as elsewhere:
        assert (
            (await elsewhere.hydrate(["play"]))[0].verdict
            == server.hydrate("play")["verdict"]
            == "medium_risk"
        )
        decided = server.http.put("/v1/overrides/play", json=APPROVE).json()
        assert server.hydrate("play")["verdict"] == "safe"
        # Far less than the cache's 60 seconds, so only the pushed message can explain the change.
        async with asyncio.timeout(10):
            while (await elsewhere.hydrate(["play"]))[0].verdict != "safe":
                await asyncio.sleep(0.01)
    assert decided["decided_by"] == "override"
    assert decided["override"].items() >= APPROVE.items()
    assert server.send(post)[0]["verdict"] == "safe"
    assert "play" not in waiting(server)
    assert "play" in waiting(server, "decided")

    assert server.http.delete("/v1/overrides/play").json()["override"] is None
    assert server.hydrate("play")["verdict"] == "medium_risk"
    assert "play" in waiting(server, "violent_speech")


def test_a_decision_on_text_that_was_since_edited_is_refused(server):
    server.send({"id": "swap", "text": KIND}, {"id": "swap", "text": THREAT})
    assert server.http.put("/v1/overrides/swap", json={**APPROVE, "if_text": KIND}).status_code == 409
    assert server.hydrate("swap")["verdict"] == "medium_risk"


def test_overrides_export_only_what_they_say_of_the_text(server):
    picture = [{"type": "image", "url": "data:,"}]
    server.send(*({"id": f"x{at}", "text": KIND, "media": picture if at == 3 else []} for at in range(4)))
    bad = {**APPROVE, "verdict": "medium_risk"}
    for at, body in enumerate(
        [APPROVE, {**bad, "category": "spam"}, bad, {**bad, "category": "adult_content"}]
    ):
        assert server.http.put(f"/v1/overrides/x{at}", json=body).json()["verdict"] == body["verdict"]
    export = server.http.get("/v1/overrides.jsonl").content
    rows = {row["id"]: row for row in map(json.loads, export.splitlines())}
    assert [row.labels for row in read_labelled(io.BytesIO(export))] == [
        row["labels"] for row in rows.values()
    ]
    assert rows["x1"] == {"id": "x1", "text": KIND, "labels": {"spam": 1}, "decision": True}
    assert rows["x0"]["labels"]["hate"] == 0 == max(rows["x0"]["labels"].values())
    assert not {"x2", "x3"} & rows.keys()
    assert server.hydrate("x1")["visibility"] == "drop"
    assert [a["id"] for a in server.http.get("/v1/overrides?limit=2").json()["annotations"]] == ["x3", "x2"]


def test_another_sources_labels_join_and_leave(server):
    server.send({"id": "reported", "text": KIND})
    assert server.hydrate("reported")["verdict"] == "safe"
    server.http.put("/v1/labels/reported", json={"source": "reports", "labels": ["NSFW_REPORTED_HEURISTICS"]})
    assert server.hydrate("reported")["visibility"] == "warn"
    assert server.hydrate("reported", minor=True)["visibility"] == "drop"
    server.http.put("/v1/labels/reported", json={"source": "reports", "labels": []})
    assert server.hydrate("reported")["verdict"] == "safe"


def test_topics_are_replaced_and_reset(server):
    defaults = server.http.get("/v1/topics").json()
    own = {"topics": [{"name": "bees", "description": "hives and honey"}]}
    assert server.http.put("/v1/topics", json=own).json() == server.http.get("/v1/topics").json() == own
    assert server.http.put("/v1/topics", json={"topics": own["topics"] * 2}).status_code == 422
    assert server.http.delete("/v1/topics").json() == defaults != {"topics": []}


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("/v1/hydrate", {"candidates": [{"id": "1"}, {"id": 1.5}]}, "candidates[1].id"),
        ("/v1/hydrate", {"candidates": [], "viewer": {"is_minor": True}}, "viewer.is_minor"),
        ("/v1/hydrate", {"candidates": [{"id": "1"}] * (MAX_CANDIDATES + 1)}, str(MAX_CANDIDATES)),
        ("/v1/posts", {"posts": [{"id": "1", "text": "a"}] * (MAX_POSTS + 1)}, str(MAX_POSTS)),
        (
            "/v1/blend",
            {"posts": [], "ads": [{"id": "a", "blocked_keyword": ["x"]}]},
            "ads[0].blocked_keyword",
        ),
        ("/v1/blend", b'{"posts": [{"id": "1", "score": NaN}]}', "posts[0].score"),
        ("/v1/posts", b'{"posts": [', "not JSON"),
        ("/v1/posts", b"\xff\xfe\xfd", "not JSON"),
        ("/v1/posts", b"[" * 100_000, "not JSON"),
        ("/v1/posts", b"", "body"),
    ],
    ids=range(10),
)
def test_bad_input_gets_422_with_its_cause(server, path, body, cause):
    response = server.http.post(path, content=body if isinstance(body, bytes) else json.dumps(body))
    assert response.status_code == 422
    assert cause in response.json()["error"]["message"]


def test_half_an_emoji_or_a_byte_order_mark_loses_no_post(server):
    body = b'\xef\xbb\xbf{"posts": [{"id": "cut", "text": "Good morning \\ud83d"}]}'
    form = {"content-type": "application/x-www-form-urlencoded"}
    answer = server.http.post("/v1/posts", content=body, headers=form).json()
    assert answer["annotations"][0]["text"] == "Good morning \ufffd"


def test_the_explanation_marks_words_within_the_whole_text(server):
    text = "🌱 Thanks for the seeds, you stupid idiot."
    answer = server.http.post("/console/try", json={"text": text}).json()
    passages = answer["explanation"]["passages"]
    assert "".join(passage["text"] for passage in passages) == text
    assert max(passages, key=lambda passage: passage["weight"])["text"] in ("stupid", "idiot.")
    assert server.http.get("/v1/posts/draft").status_code == 404


def test_a_wrong_method_is_told_the_right_ones(server):
    assert server.http.post("/v1/topics").headers["allow"] == "GET, PUT, DELETE"
    assert server.http.post("/v1/overrides/7").headers["allow"] == "PUT, DELETE"
    assert server.http.post("/openapi.json").status_code == server.http.post("/").status_code == 405
