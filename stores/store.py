"""The whole store behind one connection."""

from collections.abc import Sequence
from math import ceil
from typing import Self

from grox.settings import Settings
from stores.connection import Connection
from stores.content.annotations import Annotations
from stores.content.authors import Authors
from stores.content.copies import Copies
from stores.content.posts import Posts, Refused
from stores.content.threads import Threads
from stores.content.topics import Topics
from stores.moderation.activity import Activity
from stores.moderation.desk import Desk
from stores.moderation.overrides import Overrides
from stores.moderation.standing import Standing


class Store:
    """Connects at its first use. The embedded server is started by `stores.embedded.server`, not here."""

    def __init__(self, settings: Settings) -> None:
        retention = ceil(settings.retention_days * 86400)
        self.connection = Connection(settings.store_url, cluster=settings.redis_cluster)
        self.posts = Posts(self.connection, retention)
        self.annotations = Annotations(self.connection, self.posts)
        self.overrides = Overrides(self.connection, self.posts, retention)
        self.threads = Threads(self.connection, self.posts, retention)
        self.authors = Authors(self.connection, retention)
        self.topics = Topics(self.connection)
        self.copies = Copies(self.connection)
        self.activity = Activity(self.connection)
        self.standing = Standing(self.connection)
        self.desk = Desk(self.connection, self.posts, self.standing, settings)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.connection.close()

    async def check(self) -> None:
        """Raise StoreUnavailable unless Redis answers."""
        await self.connection.one("EXISTS", "grox:topics")

    async def refuse(self, refused: Sequence[Refused]) -> None:
        """Make posts not judged, as `Posts.refuse` does. One whose approval ends returns to the queue."""
        await self.desk.relabelled(await self.posts.refuse(refused))
