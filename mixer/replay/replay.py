"""The state of a community at each moment of its log, in memory. Nothing later is there to leak."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from math import inf

import numpy as np

from grox.events import ACCOUNT_ACTIONS
from grox.feed_wire import FeedRequest, FeedViewer
from grox.label_record import UNSCORED, LabelRecord
from mixer.catalog import Catalog
from mixer.counts import Engagement
from mixer.query import Query
from mixer.replay.log import Log, Logged
from mixer.stages import Array
from stores.feed import keys
from stores.feed.events import OBJECTIONS, OPPOSITE
from stores.feed.impressions import FILTER_BITS, WINDOW_SECONDS, bits_of
from stores.feed.people import Mark

# Marks by (action, target), oldest first, as in one of the store's sorted sets.
_Marks = dict[tuple[str, str], Mark]
# A client reports the impression just before the like. Within this time they are one visit to the post.
_SAME_VISIT_SECONDS = 600


def first_actions(log: Log, actions: Sequence[str], max_age: float) -> Iterator[tuple[int, bool]]:
    """The events that a feed could have brought about: (position, whether the user had engaged before).

    Those are a user's first action on someone else's post, if it is among `actions` and the post is
    within the age limit.
    """
    posts = {post.id: post for post in log.posts}
    acted: set[tuple[str, str]] = set()
    active: set[str] = set()
    for position, (at, user, action, target) in enumerate(log.events):
        if action not in actions or (user, target) in acted:
            continue
        acted.add((user, target))
        if post := posts.get(target):
            if post.created is not None and post.author != user and 0 <= at - post.created <= max_age:
                yield position, user in active
            active.add(user)


class Replay:
    """The `Data` of a replayed request. It keeps what the store would, within the same limits."""

    def __init__(self, log: Log, catalog: Catalog, max_age: float) -> None:
        self.catalog = catalog
        self._log, self._max_age = log, max_age
        self._posts_added = self._events_applied = 0
        self._now = -inf
        self._records: dict[str, LabelRecord] = {}
        self._actions: defaultdict[str, _Marks] = defaultdict(dict)
        self._graph: defaultdict[str, _Marks] = defaultdict(dict)
        self._engagements: defaultdict[str, dict[tuple[str, str], Engagement]] = defaultdict(dict)
        self._seen: defaultdict[str, list[Logged]] = defaultdict(list)

    def query_before(self, position: int, size: int = 10) -> Query:
        """The request of the user of the event at `position`, just before it. Positions must not go back."""
        event, catalog = self._log.events[position], self.catalog
        self._now = event.at
        posts, first = self._log.posts, self._posts_added
        while self._posts_added < len(posts) and (posts[self._posts_added].created or -inf) <= event.at:
            self._posts_added += 1
        added = posts[first : self._posts_added]
        followers = {post.author for post in added if post.author and post.author not in catalog.accounts}
        catalog.put(added)
        self._records |= {post.id: post.record for post in added}

        engaged = {post.id for post in added}
        for earlier in self._log.events[self._events_applied : position]:
            self._apply(earlier, engaged, followers)
        self._events_applied = position
        for post_id in engaged & self._engagements.keys():
            newest = islice(reversed(self._engagements[post_id].values()), keys.MAX_ENGAGED)
            catalog.set_engagements(post_id, newest)
        for user in followers & self._graph.keys():
            if user in catalog.accounts:
                catalog.accounts.set_follows(user, self._accounts(user, "follow"))
        request = FeedRequest(viewer=FeedViewer(id=event.user), size=size, record=False)
        return Query(request, self, event.at, event.at - self._max_age)

    def _apply(self, event: Logged, engaged: set[str], followers: set[str]) -> None:
        at, user, action, target = event
        if action == "impression":
            self._seen[user].append(event)
            return
        marks = (self._graph if action in ACCOUNT_ACTIONS else self._actions)[user]
        for replaced in (action, OPPOSITE.get(action, action)):
            marks.pop((replaced, target), None)
        marks[action, target] = Mark(action, target, at)
        if action in ACCOUNT_ACTIONS:
            followers.add(user)
            return
        if len(marks) > keys.MAX_ACTIONS:
            del marks[next(iter(marks))]
        if action not in OBJECTIONS:
            engaged.add(target)
            self._engagements[target].pop(("like" if action == "unlike" else action, user), None)
            if action != "unlike":
                self._engagements[target][action, user] = Engagement(at, keys.hash_of(user))

    def _accounts(self, user: str, *actions: str) -> list[str]:
        return [target for action, target in self._graph.get(user, ()) if action in actions]

    # The rest is `mixer.query.Data`, which states each method's contract.

    async def rows(self, post_ids: Sequence[str]) -> Array:
        return self.catalog.rows(post_ids)

    async def actions(self, user: str) -> Sequence[Mark]:
        return list(self._actions.get(user, {}).values())

    async def follows(self, user: str) -> Sequence[str]:
        return self._accounts(user, "follow")

    async def blocked_or_muted(self, user: str) -> Sequence[str]:
        return self._accounts(user, "block", "mute")

    async def blocking(self, user: str, accounts: Sequence[str]) -> Sequence[str]:
        graphs = ((account, self._graph.get(account, {})) for account in accounts)
        return [account for account, own in graphs if ("block", user) in own or ("mute", user) in own]

    async def impressions(self, user: str) -> Mapping[int, bytes]:
        filters: defaultdict[int, Array] = defaultdict(lambda: np.zeros(FILTER_BITS, bool))
        for at, _, _, post_id in reversed(self._seen.get(user, ())):
            if at < self._now - self._max_age:
                break
            if at < self._now - _SAME_VISIT_SECONDS:
                filters[int(at // WINDOW_SECONDS)][bits_of(post_id)] = True
        return {day: np.packbits(bits, bitorder="little").tobytes() for day, bits in filters.items()}

    async def served(self, user: str) -> bytes:
        return b""

    async def add_served(self, user: str, hashes: bytes) -> None:
        """A log says what its users did with another feed, so no page of this one is remembered."""

    async def label_records(self, post_ids: list[str]) -> Mapping[str, LabelRecord]:
        return {post_id: self._records.get(post_id, UNSCORED) for post_id in post_ids}

    async def texts(self, post_ids: Sequence[str]) -> Mapping[str, str]:
        return {}
