"""The moderators' routes, through both clients, on one server with a webhook receiver."""

import inspect
import subprocess
import sys
import tomllib

import pytest
import redis

import grox
from grox.settings import Settings
from tests.receiver import receiving
from tests.serving import INSULT, SCAM, THREAT, environment, eventually, serving

KEY = "desk-admin-key"


@pytest.fixture(scope="module")
def receiver():
    with receiving() as running:
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory, receiver):
    with serving(
        tmp_path_factory.mktemp("desk"), api_key=KEY, media=False, feed=True, **receiver.settings
    ) as running:
        yield running


@pytest.fixture(scope="module")
def admin(server):
    with grox.Client(server.url, api_key=KEY) as client:
        yield client


@pytest.fixture(scope="module")
def ann(server, admin):
    with grox.Client(server.url, api_key=admin.add_key("Ann").key) as client:
        yield client


@pytest.fixture(scope="module")
def bob(server, admin):
    with grox.Client(server.url, api_key=admin.add_key("Bob").key) as client:
        yield client


def by(author, post_id, text="Good morning!", **fields):
    """By default the text is too short to count as a copy of another."""
    return {"id": post_id, "text": text, "author": {"id": author, "handle": f"{author}.example"}, **fields}


def rows(client, name="all"):
    return {row.annotation.id: row for row in client.queue(name, limit=1000).rows}


def status_of(call, *arguments, **keywords):
    with pytest.raises(grox.ServerError) as raised:
        call(*arguments, **keywords)
    return raised.value.status


def everything_stored(server):
    with redis.Redis.from_url(Settings(data_dir=server.data_dir).store_url, protocol=2) as store:
        read = {
            b"hash": store.hgetall,
            b"string": store.get,
            b"zset": lambda key: store.zrange(key, 0, -1),
            b"list": lambda key: store.lrange(key, 0, -1),
            b"set": store.smembers,
            b"stream": store.xrange,
        }
        return {key: repr(read.get(store.type(key), repr)(key)) for key in store.scan_iter()}


def test_removing_drops_a_post_and_its_reposts_for_everyone_until_undone(server, admin, ann, receiver):
    admin.judge([by("u1", "plain"), {"id": "echo", "repost_of": "plain"}])
    decided = ann.override("plain", remove=True, reason="Off topic", by="Someone else")
    assert (decided.override.by, decided.override.remove, decided.verdict) == ("Ann", True, "medium_risk")
    assert [server.hydrate(key, show_sensitive=True)["visibility"] for key in ("plain", "echo")] == [
        "drop"
    ] * 2
    ann.undo_override("plain", reason="Wrong post")
    assert server.hydrate("plain")["visibility"] == "allow"

    log = [(entry.action, entry.by, entry.reason, entry.author) for entry in ann.audit(post="plain")]
    assert log == [("undo", "Ann", "Wrong post", "u1"), ("remove", "Ann", "Off topic", "u1")]
    eventually(lambda: len(receiver.about("plain")) == 2)
    assert receiver.about("plain") == [
        ("post.visibility_changed", "drop"),
        ("post.visibility_changed", "allow"),
    ]


def test_a_decision_needs_a_name_a_reason_and_one_meaning(server, admin):
    admin.judge([by("u1", "vague")])
    for body in (
        {"remove": True, "reason": "r"},
        {"remove": True, "by": "a"},
        {"by": "a", "reason": "r"},
        {"remove": True, "verdict": "safe", "by": "a", "reason": "r"},
    ):
        assert server.http.put("/v1/overrides/vague", json=body).status_code == 422
    assert admin.get("vague").override is None


def test_a_stale_decision_is_refused_and_undo_takes_back_only_ones_own(admin, ann, bob):
    [shown] = admin.judge([by("u2", "contested", INSULT)])
    ann.override("contested", remove=True, reason="Abuse", if_revision=shown.revision)
    with pytest.raises(grox.ServerError, match="Ann removed") as raised:
        bob.override("contested", "safe", reason="Banter", if_revision=shown.revision)
    assert raised.value.status == status_of(bob.undo_override, "contested") == 409

    bob.override("contested", "safe", reason="Banter", if_revision=bob.get("contested").revision)
    assert status_of(ann.undo_override, "contested") == 409
    assert bob.undo_override("contested").override.by == "Ann"


def test_the_queue_is_in_order_of_harm_and_each_row_says_why(admin, ann, receiver):
    admin.judge(
        [by("a", "threat", THREAT), by("b", "reported"), by("c", "insult", INSULT), by("d", "scam", SCAM)]
    )
    admin.report("reported", by="u9", reason="This is my garden")
    waiting = rows(ann)
    wanted = ["threat", "reported", "insult", "scam"]
    assert [key for key in waiting if key in wanted] == wanted
    assert all(row.why for row in waiting.values())
    assert waiting["reported"].why == ["Reported: This is my garden"]
    assert ("post.flagged", "warn") in eventually(lambda: receiver.about("threat"))

    result = ann.override_many([waiting["scam"].annotation, "insult", "nobody"], remove=True, reason="Both")
    assert [a.id for a in result.annotations] == ["scam", "insult"]
    assert [(post.id, post.code) for post in result.refused] == [("nobody", 404)]
    admin.judge([by("d", "scam", SCAM)])
    assert not {"scam", "insult"} & rows(ann).keys()


def test_a_report_queues_once_a_reporter_and_never_hides(server, admin, ann):
    admin.judge([by("u3", "disliked")])
    receipts = [admin.report("disliked", by=who, reason="No") for who in ("r1", "r1", "r2")]
    assert [(r.counted, r.reports) for r in receipts] == [(True, 1), (False, 1), (True, 2)]
    assert (
        server.hydrate("disliked", minor=True).items() >= {"verdict": "safe", "visibility": "allow"}.items()
    )
    ann.override("disliked", remove=True, reason="Agreed")
    admin.report("disliked", by="r1", reason="Again")
    assert "disliked" not in rows(ann)
    admin.report("disliked", by="u3", reason="It is only a walk", appeal=True)
    assert rows(ann, "reported")["disliked"].why == ["Appealed: It is only a walk"]
    assert [(r.by, r.appeal) for r in ann.reports("disliked")] == [("u3", True), ("r2", False), ("r1", False)]

    admin.delete("disliked")
    assert status_of(admin.report, "disliked", by="r3", reason="Late") == 404
    assert "only a walk" not in repr(everything_stored(server))


def test_an_outside_label_queues_a_post_until_it_is_withdrawn(admin):
    admin.judge([by("u4", "noted")])
    admin.set_labels("noted", ["NSFA_COMMUNITY_NOTE"], source="notes")
    assert rows(admin)["noted"].why == ["Labelled NSFA_COMMUNITY_NOTE by notes."]
    admin.set_labels("noted", [], source="notes")
    assert "noted" not in rows(admin)


def test_a_campaign_is_one_row_and_one_decision(admin, ann):
    pitch = (
        "Earn $5000 a week from home, guaranteed! DM me now and click https://rich.example/join to get paid"
    )
    admin.judge([by(f"bot{n}", f"copy{n}", pitch) for n in range(12)])
    [row] = [row for row in rows(ann, "spam").values() if row.campaign]
    members = [member.annotation for member in ann.queue(campaign=row.campaign.id).rows]
    assert row.campaign.posts == len(members) >= 11
    assert len(ann.override_many(members, remove=True, reason="One campaign").annotations) == len(members)
    assert not any(row.campaign for row in rows(ann).values())


def test_search_goes_by_words_author_and_category(admin):
    admin.judge([by("kim", "s1", "Quince jam, 100% (homemade)"), by("lee", "s2", f"Quince? {THREAT}")])

    def found(*arguments, **keywords):
        return [a.id for a in admin.search(*arguments, **keywords)]

    assert found("QUINCE") == ["s2", "s1"]
    assert found("100% (home") == found("quince author:@kim.example") == found(author="kim") == ["s1"]
    assert found("quince category:violent_speech") == found("quince", category="violent_speech") == ["s2"]
    assert found(".*") == found('"jam quince"') == []
    assert status_of(admin.search, "category:nonsense") == 422


def test_a_ban_drops_stored_and_future_posts_and_can_be_lifted(server, admin, ann, bob, receiver):
    admin.judge(
        [by("pest", "old"), by("pest", "approved"), by("pest", "rude", INSULT), by("other", "bystander")]
    )
    # A quote may claim that anyone's post is the pest's.
    admin.judge([by("pest", "forgery", quoted=by("pest", "bystander"))])
    ann.override("approved", "safe", reason="Fine")
    page = ann.set_author("pest", "banned", reason="Enough", if_status="normal")
    assert (page.status, page.by, page.findings) == ("banned", "Ann", {"hate_or_abuse": 1})
    assert [entry.action for entry in page.decisions] == ["ban", "keep"]
    assert status_of(bob.set_author, "pest", "trusted", reason="Nice", if_status="normal") == 409
    admin.judge([by("pest", "new")])

    def seen():
        return [server.hydrate(key)["visibility"] for key in ("old", "approved", "new", "bystander")]

    assert seen() == ["drop", "drop", "drop", "allow"]
    assert "rude" not in rows(ann)
    assert eventually(lambda: receiver.about("new")) == [("post.visibility_changed", "drop")]
    bob.set_author("pest", "normal", reason="Appeal upheld")
    assert seen() == ["allow"] * 4
    assert "rude" in rows(ann)


def test_trust_spares_spam_findings_and_no_others(admin, ann):
    admin.judge([by("shop", "offer", SCAM), by("shop", "menace", THREAT)])
    ann.set_author("shop", "trusted", reason="Our own shop")
    admin.judge([by("shop", "offer2", SCAM + " today")])

    def categories(key):
        return {found.category for found in admin.get(key).violations}

    assert "spam" not in categories("offer") | categories("offer2")
    assert "violent_speech" in categories("menace")
    ann.set_author("shop", "normal", reason="Sold")
    assert "spam" in categories("offer") & categories("offer2")


def test_erasure_leaves_nothing_of_a_person_but_the_log(server, admin, ann):
    leaver = {"id": "leaver", "name": "Zebedee Quartz", "bio": "Xylophonist", "followers": 3}
    admin.judge([{"id": "mine", "text": "Marmalade secrets", "author": leaver}, by("u5", "theirs")])
    admin.events(
        [
            {"user": "leaver", "action": "follow", "author": "u5"},
            {"user": "leaver", "action": "like", "post": "theirs"},
        ]
    )
    admin.report("theirs", by="leaver", reason="Kumquat grievance")
    ann.override("mine", remove=True, reason='Wrote "Marmalade secrets"')
    assert status_of(ann.erase_author, "leaver") == 403

    assert admin.erase_author("leaver", by="privacy", reason="Asked by mail").posts == 1
    stored = everything_stored(server)
    assert not [word for word in ("Marmalade", "Zebedee", "Xylophonist", "Kumquat") if word in repr(stored)]
    assert not [key for key in stored if b"leaver" in key]
    assert admin.get("mine") is None and "theirs" not in rows(ann)
    log = [(entry.action, entry.by, entry.reason) for entry in ann.audit(author="leaver")]
    assert log == [("erase", "privacy", "Asked by mail"), ("remove", "Ann", None)]


def test_deleting_a_post_takes_its_words_out_of_every_reason(server, admin, ann):
    admin.judge([by("teller", "told", "She lives at 12 Medlar Terrace")])
    reason = "Doxxing: gave 12 medlar terrace away"
    ann.override("told", remove=True, reason=reason)
    ann.set_author("teller", "banned", reason=reason)
    assert [entry.reason for entry in ann.audit(author="teller")] == [reason] * 2
    admin.delete("told")
    assert "medlar" not in repr(everything_stored(server)).lower()
    assert [entry.reason for entry in ann.audit(author="teller")] == ["Doxxing: gave […] away"] * 2
    assert ann.author("teller").status == "banned"


def test_a_row_warns_of_a_post_that_is_known_only_from_a_quote(admin, ann):
    admin.judge([by("framer", "frame", quoted=by("framed", "forged", THREAT))])
    assert any(line.startswith("Known only") for line in rows(ann)["forged"].why)


def test_the_retry_of_a_ban_that_stopped_half_way_reaches_the_posts(server, admin, ann):
    admin.judge([by("halfway", "missed")])
    with redis.Redis.from_url(Settings(data_dir=server.data_dir).store_url, protocol=2) as store:
        store.hset("grox:standing", "halfway", 'banned {"status": "banned"}')
    assert status_of(ann.set_author, "halfway", "banned", reason="r", if_status="normal") == 409
    assert server.hydrate("missed")["visibility"] == "drop"


def test_a_keys_role_limits_it_and_revoking_it_ends_it_at_once(server, admin):
    def keys(*arguments):
        command = [sys.executable, "-m", "workers", "keys", *arguments]
        return subprocess.run(
            command, env=environment(server.data_dir.parent), capture_output=True, text=True, timeout=60
        )

    secret = keys("add", "forum", "--role", "platform").stdout.strip()
    assert secret not in repr(everything_stored(server))
    with (
        grox.Client(server.url, api_key=secret) as forum,
        grox.Client(server.url, api_key=admin.add_key("eye", "viewer").key) as eye,
    ):
        forum.judge([by("u6", "sent")])
        forum.report("sent", by="u7", reason="Hm")
        assert eye.get("sent")
        refused = [
            status_of(forum.override, "sent", "safe", reason="r"),
            status_of(forum.add_key, "more", "admin"),
            status_of(eye.report, "sent", by="u8", reason="Hm"),
            status_of(eye.keys),
            status_of(eye.export_store, server.data_dir.parent / "stolen.jsonl"),
        ]
        assert refused == [403] * 5
        assert status_of(admin.add_key, "FORUM") == 422
        assert keys("revoke", "forum").returncode == 0
        assert status_of(forum.get, "sent") == 401


def test_the_preview_foretells_what_rejudging_with_its_policy_does(server, admin, tmp_path):
    admin.judge([by("u7", "lenient", SCAM + " hurry"), by("u8", "settled", SCAM + " quick")])
    admin.override("settled", remove=True, by="Cy", reason="Scam")
    off = dict.fromkeys(("spam", "illegal", "harm"), 2)
    preview = admin.preview_thresholds(off)
    changed = {post.annotation.id: post.loses for post in preview.posts}
    assert "spam" in changed["lenient"] and "settled" not in changed
    assert tomllib.loads(preview.policy)["thresholds"].items() >= off.items()
    assert status_of(admin.preview_thresholds, {"spma": 0.5}) == 422
    (tmp_path / "policy.toml").write_text(preview.policy)

    def rejudge(*flags):
        env = environment(server.data_dir.parent, media=False, policy=tmp_path / "policy.toml")
        done = subprocess.run(
            [sys.executable, "-m", "workers", "rejudge", *flags],
            env=env,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        return sorted(done.stdout.splitlines())

    foretold = rejudge("--dry-run")
    assert admin.get("lenient").verdict == "medium_risk"
    assert rejudge() == foretold and any(line.startswith("lenient: medium_risk") for line in foretold)
    assert admin.get("lenient").violations == [] and "lenient" not in rows(admin, "spam")
    assert admin.get("settled").override.remove
    step = admin.rejudge()
    assert step.done == step.total and "lenient" in [change.id for change in step.changes]


async def test_the_asynchronous_client_moves_a_store_to_another_server(server, admin, ann, tmp_path):
    admin.judge([by("u9", "moved", THREAT)])
    ann.set_author("exile", "banned", reason="Spam")
    backup = tmp_path / "backup.jsonl.gz"
    async with grox.AsyncClient(server.url, api_key=KEY) as old:
        await old.export_store(backup)
        with pytest.raises(grox.ServerError, match="not empty"):
            await old.import_store(backup)
    with serving(tmp_path, api_key=KEY, media=False) as other:
        async with grox.AsyncClient(other.url, api_key=KEY) as new:
            assert (await new.import_store(backup)).done
            assert await new.get("moved") == admin.get("moved")
            assert await new.queue(limit=1000) == admin.queue(limit=1000)
            assert (await new.audit(), await new.keys()) == (admin.audit(), admin.keys())
            assert (await new.author("exile")).status == "banned"


def test_rejudging_goes_on_where_it_stopped_unless_told_to_restart(admin):
    admin.judge([{"id": f"filler{number}", "text": "Hello"} for number in range(300)])
    first = admin.rejudge()
    assert 0 < first.done < first.total
    assert admin.rejudge(dry_run=True).done == admin.rejudge(restart=True).done == first.done
    assert admin.rejudge().done == first.total


def test_both_clients_have_the_same_methods():
    def methods(client):
        public = inspect.getmembers(client, inspect.isfunction)
        return {name: inspect.signature(f) for name, f in public if name[0] != "_" and "close" not in name}

    assert methods(grox.Client) == methods(grox.AsyncClient)
