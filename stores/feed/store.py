"""Everything that the feed keeps in Redis. Each method raises StoreUnavailable when Redis fails."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime
from math import ceil

import orjson

from grox.events import Event, PostAction
from grox.label_record import POST_PREFIX
from grox.post import PostRef
from grox.settings import Settings
from stores.connection import Command, Connection
from stores.feed import keys
from stores.feed.changes import Changes, announcement
from stores.feed.events import ENGAGEMENTS, Events
from stores.feed.impressions import Impressions
from stores.feed.people import People
from stores.feed.timeline import Timeline

_EXPIRED_SHARE_LEFT = 0.02


class FeedStore:
    """Cheap to make: it holds no data and opens no connection of its own."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        self.connection = connection
        self.settings = settings
        self._retention = ceil(settings.retention_days * 86400)
        self.changes = Changes(connection)
        self.impressions = Impressions(connection)
        self.people = People(connection, settings.feed_max_age_hours * 3600)
        self.timeline = Timeline(connection)
        self._events = Events(connection, self.impressions, self._retention)

    async def record(self, events: Sequence[Event]) -> None:
        """Store events. Repeats and the order of arrival change nothing."""
        await self._events.record(events, time.time())

    async def posts_stored(self, posts: Sequence[PostRef], deleted_ids: Sequence[str], now: float) -> None:
        """Put judged posts on the timeline with the events that they imply, and take deleted ones off."""
        await self._add([(post, now) for post in posts])
        await self.forget(deleted_ids)

    async def forget(self, post_ids: Sequence[str]) -> None:
        """Remove every trace of deleted posts: from the timeline, counts and histories."""
        if not post_ids:
            return
        engaged = await self.people.marks(keys.ENGAGED, post_ids)
        implied = await keys.read_each(self.connection, (keys.IMPLIED + i for i in post_ids), "GET")
        commands: list[Command] = []
        targets = set()
        for post_id, marks, stands_for in zip(post_ids, engaged, implied, strict=True):
            commands += [("ZREM", keys.ACTIONS + user, f"{action}:{post_id}") for action, user, _, _ in marks]
            for user, action, target in orjson.loads(stands_for or b"[]"):
                commands.append(("ZREM", keys.ACTIONS + user, f"{action}:{target}"))
                commands.append(("ZREM", keys.ENGAGED + target, f"{action}:{user}"))
                targets.add(target)
        await self.connection.run([*commands, ("ZREM", keys.TIMELINE, *post_ids)])
        await self.connection.one(*announcement(posts=post_ids, engaged=targets))
        # These go last, so that a retry after a failure above still finds what to remove.
        await self.connection.run(("DEL", k + i) for i in post_ids for k in (keys.ENGAGED, keys.IMPLIED))

    async def erase(self, user: str) -> None:
        """Remove all that a person did, and their share of posts' counts. Others' follows and blocks stay."""
        if not any(await self.connection.run(("EXISTS", prefix + user) for prefix in keys.OF_A_USER)):
            return
        # Posts may still count actions that the person's own history has lost, so all are looked at.
        posts: set[str] = set()
        async for some in keys.scan(self.connection, keys.ENGAGED):
            posts.update(await self._engaged_by(user, some))
        members = [f"{action}:{user}" for action in (*ENGAGEMENTS, "unlike")]
        await self.connection.run(("ZREM", keys.ENGAGED + post_id, *members) for post_id in posts)
        await self.connection.run(("DEL", prefix + user) for prefix in keys.OF_A_USER)
        await self.connection.one(*announcement(engaged=posts, followers=[user]))

    async def pick_up_stored_posts(self) -> None:
        """Put on the timeline the posts that were judged while the feed was off."""
        async for ids in keys.scan(self.connection, POST_PREFIX):
            times = await self.timeline.times(ids)
            missing = [POST_PREFIX + i for i, created in zip(ids, times, strict=True) if created is None]
            stored = await keys.read_each(self.connection, missing, "HMGET", "post", "judgement", "enclosed")
            lifetimes = await keys.read_each(self.connection, missing, "TTL")
            now = time.time()
            # How much of its retention a post has used tells when it arrived.
            await self._add(
                [
                    (PostRef.model_validate_json(post), now - max(self._retention - left, 0) * (left > 0))
                    for (post, judgement, only_a_copy), left in zip(stored, lifetimes, strict=True)
                    if post and judgement and not only_a_copy
                ]
            )

    async def sweep(self) -> None:
        """Take off the timeline posts that have expired, by sampling until few of a sample have."""
        while ids := await self.timeline.sample():
            stored = await keys.read_each(self.connection, (POST_PREFIX + i for i in ids), "HEXISTS", "post")
            gone = [post_id for post_id, exists in zip(ids, stored, strict=True) if not exists]
            if gone:
                await self.connection.one("ZREM", keys.TIMELINE, *gone)
            if len(gone) <= _EXPIRED_SHARE_LEFT * len(ids):
                return

    async def _engaged_by(self, user: str, post_ids: Sequence[str]) -> list[str]:
        members = [f"{action}:{user}" for action in (*ENGAGEMENTS, "unlike")]
        found = await keys.read_each(
            self.connection, (keys.ENGAGED + i for i in post_ids), "ZMSCORE", *members
        )
        return [post_id for post_id, scores in zip(post_ids, found, strict=True) if any(scores)]

    async def _add(self, arrivals: Sequence[tuple[PostRef, float]]) -> None:
        if not arrivals:
            return
        scored: list[float | str] = []
        events: list[Event] = []
        commands: list[Command] = []
        lifetime = ("EX", self._retention) if self._retention else ()
        for post, arrived in arrivals:
            # An author's clock cannot put a post ahead of its arrival, and `LT` keeps an edit from doing so.
            created = min(post.created_at.timestamp(), arrived) if post.created_at else arrived
            scored += (created, post.id)
            if implied := _implied_events(post, created if created < arrived else None):
                events += implied
                stands_for = orjson.dumps([(event.user, event.action, event.post) for event in implied])
                commands.append(("SET", keys.IMPLIED + post.id, stands_for, *lifetime))
        commands.append(("ZADD", keys.TIMELINE, "LT", *scored))
        commands.append(("ZREMRANGEBYRANK", keys.TIMELINE, 0, -keys.MAX_TIMELINE - 1))
        await self.connection.run(commands)
        await self.record(events)
        await self.connection.one(*announcement(posts=[post.id for post, _ in arrivals]))


def _implied_events(post: PostRef, created: float | None) -> list[Event]:
    if not (post.ancestors or post.quotes or post.reposts) or not (user := post.author_key):
        return []
    targets: dict[PostAction, str | None] = {
        "reply": post.ancestors[-1].id if post.ancestors else None,
        "quote": post.quotes,
        "repost": post.reposts,
    }
    at = None if created is None else datetime.fromtimestamp(max(created, 0), UTC)
    return [Event(user=user, action=action, post=other, at=at) for action, other in targets.items() if other]
