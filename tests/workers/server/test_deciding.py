"""A server that dies in the middle of a moderator's request, on Valkey, Redis and a cluster."""

import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from grox import Hydrator
from grox.desk_wire import StatusRequest
from grox.wire import Decision
from stores.moderation.audit import BEGUN_KEY
from stores.moderation.journal import Journal
from tasks.policy import load_policy
from tests.stores.moderation.test_desk import events, write
from workers.engine.erasure import erase_author
from workers.server import deciding
from workers.server.keys import Caller
from workers.server.routes.authors import set_author

REMOVE = Decision(remove=True, reason="Off topic")


@pytest.fixture
async def backend(store):
    await store.desk.webhooks.want()
    await write(store, "1")
    async with Hydrator() as hydrator:
        yield SimpleNamespace(store=store, hydrator=hydrator, policy=load_policy())


@contextmanager
def dying_at(owner, name):
    async def die(*_, **__):
        raise ConnectionAbortedError

    with pytest.MonkeyPatch.context() as patch, pytest.raises(ConnectionAbortedError):
        patch.setattr(owner, name, die)
        yield


async def recovered(store, after=60):
    for _ in range(2):
        await Journal(store).recover(time.time() + after)
    return [(entry.action, entry.by) for entry in await store.desk.audit.entries(limit=9)]


async def test_a_decision_and_an_undo_are_logged_once_and_announced(backend, store):
    with dying_at(deciding, "_follow_up"):
        await deciding.decide(backend, [deciding.Shown("1")], REMOVE, "ann")
    assert await recovered(store, after=0) == []
    assert await recovered(store) == [("remove", "ann")]
    assert await events(store) == [("1", "post.visibility_changed", "drop")]

    [stored] = await store.posts.get(["1"])
    with dying_at(deciding, "_follow_up"):
        await deciding.undo(backend, stored, by="ann", logged_as="ann", reason=None, revision=None)
    assert await recovered(store) == [("undo", "ann"), ("remove", "ann")]
    assert await events(store) == [("1", "post.visibility_changed", "allow")]


async def test_a_ban_and_its_end_are_logged(backend, store):
    for status in ("banned", "normal"):
        with dying_at(Journal, "finish"):
            await set_author("ann", StatusRequest(status=status, reason="r"), backend, Caller("admin", "bob"))
        log = await recovered(store)
    assert log == [("restore", "bob"), ("ban", "bob")]


async def test_a_decision_that_was_never_stored_is_not_logged(backend, store):
    with dying_at(store.overrides, "set"):
        await deciding.decide(backend, [deciding.Shown("1")], REMOVE, "ann")
    await deciding.decide(backend, [deciding.Shown("1")], REMOVE, "bob")
    assert await recovered(store, after=1000) == [("remove", "bob")]
    assert not await store.connection.one("EXISTS", BEGUN_KEY)


async def test_an_erasure_reaches_the_reason_of_a_ban_that_was_not_logged_yet(backend, store, settings):
    ban = StatusRequest(status="banned", reason="Marmalade")
    with dying_at(Journal, "finish"):
        await set_author("ann", ban, backend, Caller("admin", "bob"))
    await erase_author(store, settings, "ann", delete=store.posts.write, by="eve", reason="Asked")
    assert await recovered(store) == [("erase", "eve"), ("ban", "bob")]
    assert [entry.reason for entry in await store.desk.audit.entries(limit=9)] == ["Asked", None]
