"""An interaction log: judged posts and events, each in time order."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from grox.events import POST_ACTIONS, Event
from stores.feed import keys
from stores.feed.events import action_of
from stores.feed.store import FeedStore
from stores.feed.timeline import FeedPost


class Logged(NamedTuple):
    """One event. `target` is a post or an account."""

    at: float
    user: str
    action: str
    target: str


@dataclass(frozen=True)
class Log:
    """Posts that are not on the timeline, being only enclosed in others, come first."""

    posts: list[FeedPost]
    events: list[Logged]

    @classmethod
    def of(cls, posts: Iterable[FeedPost], events: Iterable[Logged]) -> "Log":
        """Sorts both. Events of one instant keep their order, and a repeat of one is left out."""
        return cls(
            sorted(posts, key=lambda post: (-inf if post.created is None else post.created, post.id)),
            sorted(dict.fromkeys(events), key=lambda event: event.at),
        )

    def cut(self, share: float) -> int:
        """The position in `events` before which `share` of the events on posts lie."""
        on_posts = [at for at, event in enumerate(self.events) if event.action in POST_ACTIONS]
        before = int(len(on_posts) * share)
        return on_posts[before] if before < len(on_posts) else len(self.events)


def logged(event: Event) -> Logged | None:
    """An event of a file. Without a time, a follow or block has always held, and anything else is no use."""
    on_post = event.action in POST_ACTIONS
    if event.action == "undo" or (on_post and not event.at):
        return None
    target = event.post if on_post else event.author
    return Logged(event.at.timestamp() if event.at else -inf, event.user, action_of(event), target or "")


async def stored_log(store: FeedStore, more_events: Iterable[Logged] = ()) -> Log:
    """All that the store holds. It keeps the latest state of each pair of opposites, and no impressions."""
    await store.pick_up_stored_posts()
    posts: dict[str, FeedPost] = {}
    async for ids in store.timeline.ids(-inf, inf):
        posts |= {post.id: post for post in await store.timeline.posts(ids) if post}
    inner = list(
        {link for p in posts.values() for link in (p.quoted, p.reposted) if link and link not in posts}
    )
    for start in range(0, len(inner), keys.KEYS_A_CALL):
        posts |= {p.id: p for p in await store.timeline.posts(inner[start : start + keys.KEYS_A_CALL]) if p}

    events: set[Logged] = set()
    # An action is stored by user and by post. Either list may have outgrown its limit, so both are read.
    for prefix in (keys.ACTIONS, keys.ENGAGED, keys.FOLLOWS, keys.BLOCKS):
        async for names in keys.scan(store.connection, prefix):
            for name, marks in zip(names, await store.people.marks(prefix, names), strict=True):
                for action, other, at, _ in marks:
                    user, target = (other, name) if prefix == keys.ENGAGED else (name, other)
                    events.add(Logged(at, user, action, target))
    # Within one instant, an order by name would group each user's events, which no real log does.
    shuffled = sorted(events, key=lambda event: keys.hash_of(f"{event.user} {event.action} {event.target}"))
    return Log.of(posts.values(), [*more_events, *shuffled])
