"""The posts that a server holds in memory, as columns. A candidate is a row number in this table."""

from collections.abc import Iterable, Sequence

import numpy as np

from grox.post import MAX_DEPTH
from mixer.accounts import Accounts
from mixer.arrays import with_room
from mixer.counts import Counts, Engagement
from mixer.phoenix.index import VectorIndex
from mixer.stages import Array
from mixer.thunder.timelines import Timelines
from stores.feed.keys import hash_of
from stores.feed.timeline import FeedPost

EMBEDDING_SIZE = 128
TOPICS_A_POST = 5
_NO_LANGUAGE = ("", "und", "un", "zxx")


def language_of(tag: str | None) -> str:
    """The language in a tag such as `pt-BR`, or "" if it names none."""
    primary = (tag or "").replace("_", "-").partition("-")[0].strip().lower()
    return "" if primary in _NO_LANGUAGE else primary


class Catalog:
    """Rows are never reused, so a request's row numbers stay valid while the catalog changes.

    Row 0, and the row of a post that is deleted or only linked to, has zero in every column but `hash`.
    Row numbers differ between servers, so ties must be broken by `hash`.
    """

    def __init__(self, vectors: VectorIndex | None = None) -> None:
        self.ids = [""]
        self.accounts = Accounts()
        self.counts = Counts()
        self.timelines = Timelines(lambda row: (self.created[row], self.hash[row]))
        self.vectors = vectors
        self._rows: dict[str, int] = {}
        # Topics and languages are stored as numbers from 1.
        self._words: dict[str, int] = {}

        self.hash = np.zeros(1, np.uint64)
        self.stored = np.zeros(1, bool)
        # On the timeline, rather than known only as a copy inside another post.
        self.listed = np.zeros(1, bool)
        # Listed, no reply or repost, and not `medium_risk`: fit to be offered to strangers.
        self.recommendable = np.zeros(1, bool)
        self.created = np.zeros(1)
        self.author = np.zeros(1, np.int32)
        self.followers = np.zeros(1, np.float32)
        self.is_reply = np.zeros(1, bool)
        self.conversation = np.zeros(1, np.uint64)
        self.quoted = np.zeros(1, np.int32)
        self.reposted = np.zeros(1, np.int32)
        self.banger = np.zeros(1, np.float32)
        self.low_risk = np.zeros(1, bool)
        self.language = np.zeros(1, np.int32)
        self.topics = np.zeros((1, TOPICS_A_POST), np.int32)
        self.embedding = np.zeros((1, EMBEDDING_SIZE), np.int8)
        self._columns = [name for name, value in vars(self).items() if isinstance(value, np.ndarray)]

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, post_id: str) -> bool:
        return post_id in self._rows

    def rows(self, ids: Iterable[str]) -> Array:
        """The row of each post, or 0 for one that is not here."""
        get = self._rows.get
        return np.array([get(post_id, 0) for post_id in ids], np.int64)

    def codes(self, words: Iterable[str]) -> Array:
        """The sorted numbers under which the columns hold these topics or languages."""
        return np.sort(np.fromiter(filter(None, (self._words.get(w.casefold()) for w in words)), np.int32))

    def shown(self, rows: Array) -> Array:
        """For each post, the one whose content it shows: itself, or the original of a repost."""
        for _ in range(MAX_DEPTH):
            if not (inner := self.reposted[rows]).any():
                break
            rows = np.where(inner > 0, inner, rows)
        return rows

    def enclosed(self, rows: Array) -> tuple[Array, Array]:
        """Every post quoted or reposted by `rows`, at any depth: (positions in `rows`, rows enclosed)."""
        positions, width = np.arange(len(rows)), len(self)
        found = [np.empty(0, np.int64)]
        for _ in range(MAX_DEPTH):
            inner = np.concatenate([self.quoted[rows], self.reposted[rows]])
            pairs = np.unique((np.concatenate([positions, positions]) * width + inner)[inner > 0])
            if not len(pairs):
                break
            found.append(pairs)
            positions, rows = np.divmod(pairs, width)
        return np.divmod(np.concatenate(found), width)

    def put(self, posts: Sequence[FeedPost]) -> None:
        """Add or replace posts, each named once. Their engagements must be set afterwards."""
        changed, replaced = [], []
        for post in posts:
            row = self._row_for(post.id)
            before = self._vector_inputs(row)
            self._put(row, post)
            if (after := self._vector_inputs(row)) != before:
                replaced += [row] if before else []
                changed += [row] if after else []
        if self.vectors:
            self.vectors.remove(np.array(replaced, np.int64))
            rows = np.array(changed, np.int64)
            self.vectors.add(rows, self.embedding[rows], self.accounts.hashes[self.author[rows]])

    def remove(self, ids: Iterable[str]) -> None:
        """Forget all but the ids of posts that are deleted or were never stored."""
        rows = [self._row_for(post_id) for post_id in ids]
        if self.vectors:
            self.vectors.remove(np.array([row for row in rows if self.recommendable[row]], np.int64))
        for row in rows:
            if self.stored[row]:
                self._clear(row)

    def set_engagements(self, post_id: str, engagements: Iterable[Engagement]) -> None:
        """Replace a stored post's engagements. Its own author's do not count."""
        if self.stored[row := self._rows.get(post_id, 0)]:
            author = int(self.accounts.hashes[self.author[row]])
            self.counts.set(row, float(self.created[row]), [e for e in engagements if e.user != author])

    def _vector_inputs(self, row: int) -> tuple[bytes, int] | None:
        return (self.embedding[row].tobytes(), int(self.author[row])) if self.recommendable[row] else None

    def _row_for(self, post_id: str | None) -> int:
        if post_id is None:
            return 0
        if (row := self._rows.get(post_id)) is None:
            row = self._rows[post_id] = len(self.ids)
            self.ids.append(post_id)
            if row == len(self.hash):
                for name in self._columns:
                    setattr(self, name, with_room(getattr(self, name), row + 1))
                self.counts.make_room(row + 1)
            self.hash[row] = hash_of(post_id)
        return row

    def _code(self, word: str) -> int:
        return self._words.setdefault(word.casefold(), len(self._words) + 1) if word else 0

    def _clear(self, row: int) -> None:
        self.timelines.remove(int(self.author[row]), row)
        self.counts.set(row, 0.0, [])
        for name in self._columns:
            if name != "hash":
                getattr(self, name)[row] = 0

    def _put(self, row: int, post: FeedPost) -> None:
        if self.stored[row]:
            self._clear(row)
        quoted, reposted = self._row_for(post.quoted), self._row_for(post.reposted)
        author, listed = self.accounts.add(post.author), post.created is not None
        original = post.root is None and post.reposted is None
        self.stored[row], self.listed[row] = True, listed
        self.recommendable[row] = listed and original and post.record.verdict != "medium_risk"
        self.created[row] = self.counts.hot_until[row] = post.created or post.record.created or 0.0
        self.author[row], self.followers[row] = author, post.followers
        self.is_reply[row] = post.root is not None
        self.conversation[row] = self.hash[row] if post.root is None else hash_of(post.root)
        self.quoted[row], self.reposted[row] = quoted, reposted
        self.banger[row] = post.banger or 0.0
        self.low_risk[row] = post.record.verdict != "safe"
        self.language[row] = self._code(language_of(post.language))
        for place, topic in enumerate(post.topics[:TOPICS_A_POST]):
            self.topics[row, place] = self._code(topic)
        if len(post.embedding) == EMBEDDING_SIZE:
            self.embedding[row] = np.frombuffer(post.embedding, np.int8)
        if listed and author:
            self.timelines.add(author, row, original=original)
