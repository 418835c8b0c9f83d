"""A list of blocked or muted keywords, and a cache that saves indexing the same list twice."""

import threading
from collections.abc import Iterable
from functools import cached_property

from grox.blending.matcher import Matcher

MAX_CACHED_KEYWORDS = 500_000
# A cached list takes as much memory as this many more keywords would.
_COST_OF_A_LIST = 10


class Keywords:
    """Keywords that are indexed when first looked for. Raises TypeError for one that is no string."""

    def __init__(self, words: Iterable[str]) -> None:
        self.words = tuple(words)
        if not all(isinstance(word, str) for word in self.words):
            raise TypeError("keywords are strings")
        # A list never equals a tuple, and converting one for each comparison would cost more than comparing.
        self._as_list = list(self.words)

    def equals(self, words: list[str] | tuple[str, ...]) -> bool:
        return words is self.words or words == (self._as_list if isinstance(words, list) else self.words)

    def occur_in(self, text: str, tokens: list[bytes]) -> bool:
        """Whether `text` holds any of the keywords. `tokens` must be `tokens_of(text)`."""
        return bool(self._matcher.lists_in(text, tokens))

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher([self.words])


class _KeywordCache:
    """The lists seen lately, so that an ad rebuilt for each request is not indexed again."""

    def __init__(self) -> None:
        self._known: dict[object, Keywords] = {}
        self._size = 0
        self._lock = threading.Lock()

    def __call__(self, words: Iterable[str]) -> Keywords | None:
        """The `Keywords` for these words, or None if there are none. Any thread may call it."""
        if not isinstance(words, list | tuple):
            words = tuple(words)
        if not words:
            return None
        # Comparing a list is several times cheaper than hashing it, so a sample of it is the first key.
        key: object = (len(words), words[0], words[len(words) // 2], words[-1])
        known = self._known.get(key)
        if known and not known.equals(words):
            key = tuple(words)
            known = self._known.get(key)
        return known if known and known.equals(words) else self._add(key, Keywords(words))

    def _add(self, key: object, keywords: Keywords) -> Keywords:
        with self._lock:
            if self._known.setdefault(key, keywords) is keywords:
                self._size += len(keywords.words) + _COST_OF_A_LIST
            while self._size > MAX_CACHED_KEYWORDS:
                self._size -= len(self._known.pop(next(iter(self._known))).words) + _COST_OF_A_LIST
        return keywords


keywords_of = _KeywordCache()
