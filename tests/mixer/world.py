"""A real store that tests fill with posts and events, as an engine would, without running the models."""

from datetime import UTC, datetime

import numpy as np
import orjson

from grox.events import Event
from grox.feed_wire import FeedRequest
from grox.post import Deletion
from stores.content.posts import Entry
from stores.feed.store import FeedStore
from tests.support import CLEAN, SAFE, post

NOW = 1_700_000_000


def moment(minutes_ago):
    return datetime.fromtimestamp(NOW - 60 * minutes_ago, UTC)


def vector(seed):
    return np.random.default_rng(list(str(seed).encode())).integers(-99, 99, 128, np.int8).tobytes()


def event(user, action, target, ago=1, **fields):
    field = "author" if action.removeprefix("un") in ("follow", "block", "mute") else "post"
    return Event(
        user=user, action=action, at=None if ago is None else moment(ago), **{field: target}, **fields
    )


def request(viewer="me", **options):
    viewer = {"id": viewer} if isinstance(viewer, str) else viewer
    return FeedRequest.model_validate({"viewer": viewer, "at": moment(0), "record": False, **options})


async def ids(mixer, viewer="me", **options):
    page = await mixer.feed(request(viewer, **options))
    return [item.id for item in page.feed if item.kind == "post"]


class World:
    def __init__(self, store, settings):
        self.store, self.settings = store, settings
        self.feed = FeedStore(store.connection, settings)

    async def post(
        self, post_id, by, ago=10, labels=SAFE, text=CLEAN, like=None, judged=(), feed=True, **more
    ):
        """`like` names a group of posts with one embedding. `feed=False` is a worker with the feed off."""
        made = post(post_id, text, author={"id": by}, created_at=moment(ago), **more)
        entry = Entry(made, "post", labels, orjson.dumps(dict(judged)), vector(like or post_id))
        await self.store.posts.write([entry])
        if feed:
            await self.feed.posts_stored([made], [], NOW)

    async def delete(self, post_id):
        await self.store.posts.write([Deletion(id=post_id)])
        await self.feed.posts_stored([], [post_id], NOW)

    async def do(self, *arguments, **fields):
        await self.feed.record([event(*arguments, **fields)])
