"""Counts the text that is in flight, and decides how much more is let in."""

from grox.settings import Settings
from workers.engine.parts import Caller

# A request with no more work than this goes ahead of the larger ones.
SMALL_REQUEST_WORK = 4000
# The work that is admitted for each post of `queue_size`.
_WORK_A_PLACE = 500
_MOST_CHARS = 64_000_000


class Load:
    """`posts` counts the records whose text has not been judged yet."""

    def __init__(self, settings: Settings) -> None:
        self._most_posts = settings.queue_size
        self._most_work = settings.queue_size * _WORK_A_PLACE
        self._batch_size = settings.batch_size
        self._callers: set[Caller] = set()
        self.posts = self._work = self._chars = 0

    @property
    def full(self) -> bool:
        """True at the limit of posts or of memory."""
        return self.posts >= self._most_posts or self._chars >= _MOST_CHARS

    def add(self, caller: Caller, posts: int, work: int, chars: int) -> None:
        """Count records in, or with negative amounts, out."""
        caller.posts += posts
        caller.work += work
        self.posts += posts
        self._work += work
        self._chars += chars
        if caller.posts:
            self._callers.add(caller)
        else:
            self._callers.discard(caller)

    def admits(self, posts: int, work: int) -> bool:
        """Whether there is room for a request of this size.

        Callers take turns, so a request waits for no more of another's work than it has itself, and only
        that much counts against it. A large request therefore shuts out other large ones, and no small ones.
        """
        # Inline media is memory and no work, so even small requests meet a limit.
        if self._chars >= (_MOST_CHARS if work > SMALL_REQUEST_WORK else 2 * _MOST_CHARS):
            return False
        if self.posts < self._most_posts and self._work < self._most_work:
            return True
        posts_ahead = sum(min(caller.posts, max(posts, self._batch_size)) for caller in self._callers)
        work_ahead = sum(min(caller.work, work) for caller in self._callers)
        return posts_ahead < self._most_posts and work_ahead < self._most_work
