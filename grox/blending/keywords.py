"""An ad's blocked keywords, indexed so that matching costs the same for ten as for ten thousand."""

import threading
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from grox.blending.tokens import tokens_of

MAX_CACHED_KEYWORDS = 500_000
_COST_OF_A_LIST = 10


class Keywords:
    def __init__(self, words: Iterable[str]) -> None:
        self.words = tuple(words)
        if not all(isinstance(word, str) for word in self.words):
            raise TypeError("keywords are strings")
        self._listed = list(self.words)

    def equals(self, words: list[str] | tuple[str, ...]) -> bool:
        return words is self.words or words == (self._listed if isinstance(words, list) else self.words)

    def occur_in(self, text: str, tokens: list[bytes]) -> bool:
        """Whether any keyword is a run of `tokens`, which are those of `text`."""
        anchors, phrases, literals = self._index
        if not anchors.isdisjoint(tokens):
            line = _line(tokens)
            if any(phrase in line for anchor in anchors.intersection(tokens) for phrase in phrases[anchor]):
                return True
        return bool(literals) and any(literal in text for literal in literals)

    @cached_property
    def _index(self) -> tuple[frozenset[bytes], dict[bytes, tuple[bytes, ...]], list[str]]:
        """Each phrase is filed under its rarest token. One with no token, such as $$$, is matched as is."""
        split = {word: tokens_of(word) for word in self.words}
        uses = Counter(token for tokens in split.values() for token in tokens)
        phrases: dict[bytes, tuple[bytes, ...]] = {}
        for tokens in filter(None, split.values()):
            anchor = min(tokens, key=lambda token: (uses[token], -len(token)))
            phrases[anchor] = (*phrases.get(anchor, ()), _line(tokens))
        literals = [word.strip() for word, tokens in split.items() if not tokens and word.strip()]
        return frozenset(phrases), phrases, literals


def _line(tokens: list[bytes]) -> bytes:
    return b" %b " % b" ".join(tokens)


class _Memo:
    """The lists seen lately, so that an ad rebuilt for each request is not indexed again."""

    def __init__(self) -> None:
        self._known: dict[object, Keywords] = {}
        self._size = 0
        self._lock = threading.Lock()

    def __call__(self, words: Iterable[str]) -> Keywords | None:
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


keywords_of = _Memo()
