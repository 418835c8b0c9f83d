"""Remembers the readings of texts that come back in post after post: originals, parents and link cards."""

import asyncio
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from cachebox import LRUCache

from classifiers.text.models import Reading

_T = TypeVar("_T", bound=Hashable)

# Each takes about 2 kB.
_MOST_KEPT = 2000
_MOST_TOKENS = 300
# A reading holds its text's tokens, which must not long outlast the post's deletion.
_KEPT_SECONDS = 60


class RecentReadings(Generic[_T]):
    """`read` gives a reading for each text, which must depend on that text alone. Use it on an event loop."""

    def __init__(self, read: Callable[[Sequence[_T]], list[Reading]]) -> None:
        self._read = read
        self._kept: LRUCache[int, Reading] = LRUCache(_MOST_KEPT)

    def of(self, texts: Sequence[_T]) -> list[Reading]:
        """A reading for each text, with `scores` of its own. Those not seen lately are read in one batch."""
        known = {text: self._kept.get(hash(text)) for text in texts}
        found = {text: reading for text, reading in known.items() if reading}
        if new := [text for text in known if text not in found]:
            for text, reading in zip(new, self._read(new), strict=True):
                found[text] = reading
                if len(reading.tokens) + reading.foreign_tokens <= _MOST_TOKENS:
                    self._keep(text, reading)
        return [replace(found[text], scores=dict(found[text].scores)) for text in texts]

    def _keep(self, text: _T, reading: Reading) -> None:
        if not self._kept:
            asyncio.get_running_loop().call_later(_KEPT_SECONDS, self._kept.clear)
        # Its arrays are rows of the whole batch's, which they would keep in memory.
        own = replace(reading, embedding=reading.embedding.copy(), heads=reading.heads.copy())
        self._kept[hash(text)] = own
