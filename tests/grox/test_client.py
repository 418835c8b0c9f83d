import inspect
import socket
from datetime import UTC, datetime

import numpy as np
import pytest

import grox
from tests.serving import INSULT, KIND, serving

KEY = "client-key"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("client"), api_key=KEY) as running:
        yield running


@pytest.fixture(params=["plain", "async"])
async def call(request, server):
    """Calls a method of either client, so that each test holds for both."""

    def through(client):
        async def call(name, *args, **options):
            result = getattr(client, name)(*args, **options)
            return await result if request.param == "async" else result

        call.prefix = request.param
        return call

    if request.param == "async":
        async with grox.AsyncClient(server.url, api_key=KEY) as client:
            yield through(client)
    else:
        with grox.Client(server.url, api_key=KEY) as client:
            yield through(client)


async def test_a_posts_whole_life(call):
    root, reply = f"at://{call.prefix}/../root", f"{call.prefix} reply?"
    posts = [grox.Post(id=root, text=KIND), {"id": reply, "text": INSULT, "ancestors": [{"id": root}]}]
    judged = await call("judge", posts)
    assert [a.verdict for a in judged] == ["safe", "medium_risk"]
    assert await call("get", root) == judged[0]
    assert len(await call("embedding", root)) > 1
    assert [ranked.id for ranked in await call("replies", root)] == [reply]

    quote = grox.Candidate(root, quoted_id=reply, created_at=datetime.now(UTC))
    assert [h.verdict for h in await call("hydrate", [root, quote])] == ["safe", "medium_risk"]
    assert (await call("override", reply, "low_risk", by="ann", reason="banter")).override.by == "ann"
    assert (await call("undo_override", reply)).verdict == "medium_risk"
    await call("set_labels", root, ["NSFW_TEXT"], source="reports")
    assert (await call("hydrate", [root], viewer=grox.Viewer(minor=True)))[0].visibility == "drop"
    assert (await call("delete", root)).deleted
    assert await call("embedding", root) is None
    assert await call("get", "..") is None


@pytest.mark.parametrize("blender", ["safe_gap", "partition_organic"])
async def test_blending_over_http_equals_blending_in_process(call, blender):
    verdicts = ["safe", "safe", "medium_risk", "low_risk"] * 3
    posts = [grox.ScoredPost(f"p{n}", f"u{n}", np.float32(n), v, f"word{n}") for n, v in enumerate(verdicts)]
    ads = [grox.Ad("a", 1, "low", {"u0"}), grox.Ad("b", 4, blocked_keywords=["word8"]), grox.Ad("c", 7)]
    remote, local = await call("blend", posts, ads, blender, 12), grox.blend(posts, ads, blender, 12)
    assert any(item.kind == "ad" for item in local)
    assert (remote, remote.dropped, remote.counts) == (local, local.dropped, local.counts)


async def test_topics(call):
    own = [grox.Topic(name="bees")]
    assert await call("set_topics", own) == await call("topics") == own
    assert len(await call("set_topics", None)) > 1


async def test_a_refusal_carries_the_servers_sentence(call):
    with pytest.raises(grox.ServerError, match=r"posts\[1\]") as raised:
        await call("judge", [{"id": "fine", "text": KIND}, {"id": "bare"}])
    assert raised.value.status == 422


def test_a_wrong_key_or_address_is_a_clear_error(server):
    with grox.Client(server.url) as client, pytest.raises(grox.ServerError, match="API key"):
        client.get("1")
    with grox.Client(f"{server.url}/wrong", api_key=KEY) as client, pytest.raises(grox.ServerError):
        client.get("1")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        client = grox.Client(f"http://127.0.0.1:{unheard.getsockname()[1]}")
        with client, pytest.raises(grox.Unavailable, match="does not answer"):
            client.topics()


def test_both_clients_take_the_same_arguments():
    def methods(kind):
        public = {name: m for name, m in vars(kind).items() if name[0] != "_" and not name.endswith("close")}
        return {name: inspect.signature(method) for name, method in public.items()}

    assert methods(grox.Client) == methods(grox.AsyncClient)
