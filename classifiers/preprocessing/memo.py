"""A bounded cache for functions of one word."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_LONGEST_KEY = 40
_CAPACITY = 40_000  # about 5 MB, and an engine has several


class Memo(dict[str, T]):
    """Maps a word to `compute(word)`. Unlike `lru_cache` it keeps no long key, so its bytes are bounded."""

    def __init__(self, compute: Callable[[str], T]) -> None:
        self._compute = compute

    def __missing__(self, word: str) -> T:
        value = self._compute(word)
        if len(word) <= _LONGEST_KEY:
            if len(self) >= _CAPACITY:
                # The commonest words are met first, so it is the newer half that goes.
                while len(self) > _CAPACITY // 2:
                    self.popitem()
            self[word] = value
        return value
