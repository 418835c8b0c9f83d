"""A store that the release wrote opens whole, and can be written to."""

import json
import tarfile

import pytest

import grox
from grox.settings import Settings
from stores.embedded.server import embedded_server
from tests import support
from tests.released import scenario
from tests.released.fixtures import RELEASED, ask, data_url, differences, recorded
from tests.serving import serving

RELEASE = recorded("answers")


def unpack(data_dir):
    with tarfile.open(RELEASED / "store.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (data_dir / member.name).parent.mkdir(parents=True, exist_ok=True)
            (data_dir / member.name).write_bytes(archive.extractfile(member).read())


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """A server on the released store, and what it answered before any test wrote to it."""
    folder = tmp_path_factory.mktemp("released-store")
    unpack(folder / "data")
    with serving(folder) as server:
        yield server, ask(server, scenario.reads())


@pytest.fixture
def client(opened):
    with grox.Client(opened[0].url) as connected:
        yield connected


def test_every_read_gives_what_the_release_gave(opened):
    # An error's wording is no promise.
    expected = {
        request: answer if answer["status"] == 200 else {"status": answer["status"]}
        for request, answer in RELEASE["reads"].items()
    }
    assert list(differences(expected, opened[1])) == []


async def test_a_hydrator_reads_it_before_any_command_has_opened_it(tmp_path):
    unpack(tmp_path / "data")
    released = next(answer for request, answer in RELEASE["reads"].items() if "hydrate" in request)
    with embedded_server(Settings()):
        async with grox.Hydrator(timeout=30) as hydrator:
            found = await hydrator.hydrate(scenario.IDS)
    expected = released["body"]["candidates"][: len(scenario.IDS)]
    assert [{**post._asdict(), "labels": list(post.labels)} for post in found] == expected


def test_the_commands_read_it(tmp_path):
    unpack(tmp_path / "data")
    listed = json.loads(support.grox("blocklist", "--json").stdout)
    assert list(differences(RELEASE["blocklist"], listed)) == []
    shown = json.loads(support.grox("show", "root", "--json", "--embedding", "--replies").stdout)
    assert list(differences(RELEASE["reads"]["0 GET /v1/posts/root"]["body"], shown)) == []
    assert shown["embedding"] and {reply["id"] for reply in shown["replies"]} == {"reply", "aside"}


def test_its_blocked_picture_still_blocks(client):
    media = [{"type": "image", "url": data_url(RELEASED / "blocked.jpg")}]
    assert "PDNA" in client.judge([{"id": "picture-again", "media": media}])[0].labels


def test_its_deletions_stay_final_and_its_posts_can_be_deleted(client):
    client.delete("to-delete")
    ids = ["deleted", "never-seen", "to-delete"]
    assert all(found.deleted for found in client.judge({"id": i, "text": scenario.GARDEN} for i in ids))
    assert [post.visibility for post in client.hydrate(ids)] == ["drop"] * 3


def test_its_edit_outranks_the_original_and_yields_to_a_later_edit(client):
    original = {"id": "edited", "text": scenario.GARDEN, "created_at": scenario.NOON}
    assert client.judge([original])[0].text == scenario.LIBRARY
    (edited,) = client.judge([{**original, "text": scenario.THREAT, "edited_at": "2026-01-05T14:00:00Z"}])
    assert (edited.text, edited.verdict) == (scenario.THREAT, "medium_risk")


def test_its_decisions_and_outside_labels_survive_a_redelivery(client):
    texts = {"approved": scenario.INSULT, "noted": scenario.LIBRARY, "not-yet-sent": scenario.GARDEN}
    approved, noted, late = client.judge({"id": post_id, "text": text} for post_id, text in texts.items())
    assert (approved.verdict, approved.override.by) == ("safe", "ann")
    assert "NSFA_COMMUNITY_NOTE" in noted.labels and "NSFA_LIMITED_INVENTORY" in late.labels
    assert client.set_labels("noted", [], source="community_notes").verdict == "safe"


def test_its_decision_can_be_undone(client):
    undone = client.undo_override("to-undo")
    assert (undone.verdict, undone.override) == ("medium_risk", None)
    assert "violent_speech" in [violation.category for violation in undone.violations]


def test_its_threads_and_topics_serve_new_posts(client):
    reply = {"id": "new-reply", "text": "Which variety are they?", "ancestors": [{"id": "root"}]}
    _, tagged = client.judge([reply, {"id": "new", "text": "Planting tomato seeds in my garden today."}])
    assert {found.id for found in client.replies("root")} == {"reply", "aside", "new-reply"}
    assert tagged.topics[0].name == "gardening"
