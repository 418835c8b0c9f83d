import pytest

from grox import Deletion
from tests.engines import InProcess
from tests.support import SCAM, post

DOUBTFUL = "message me and I can help with that"
BOT = {"id": "bot"}


@pytest.fixture
def deliver(store, settings):
    return InProcess(store, settings)


def reply(key, text=DOUBTFUL):
    return post(key, text, author=BOT, ancestors=[{"id": "root", "author": {"id": "host"}}])


def scams(*keys):
    return [post(key, SCAM, author=BOT) for key in keys]


@pytest.mark.parametrize("before", ["", "a"])
async def test_a_redelivered_reply_is_judged_with_the_history_that_it_first_had(deliver, before):
    await deliver(post("hello", author=BOT), *scams(*before))
    (first,) = await deliver(reply("r"))
    await deliver(*scams("x", "y", "z"))
    again, fresh = await deliver(reply("r"), reply("s"))
    assert again == first
    assert fresh.scores["spam"] > first.scores["spam"]


async def test_a_reply_that_first_came_without_its_thread_is_judged_with_the_history(deliver):
    await deliver(*scams("x", "y", "z"))
    await deliver(post("r", DOUBTFUL, author=BOT))
    again, fresh = await deliver(reply("r"), reply("s"))
    assert again.scores == fresh.scores


async def test_an_edit_is_judged_with_the_history_of_today(deliver):
    await deliver(reply("r", "What a lovely morning for a walk"))
    await deliver(*scams("x", "y", "z"))
    edit, fresh = await deliver(reply("r"), reply("s"))
    assert edit.scores == fresh.scores


async def test_a_deleted_reply_leaves_nothing_in_the_history(deliver, store):
    await deliver(*scams("x"))
    await deliver(reply("gone"))
    await deliver(Deletion(id="gone"))
    assert not [name for name in await store.connection.one("HKEYS", "grox:author:bot") if b"gone" in name]
