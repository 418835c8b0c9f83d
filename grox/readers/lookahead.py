"""Streams a file's records, reading ahead where a later one is needed to understand an earlier one."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from grox.post import Post
from grox.readers.dates import AmbiguousDate
from grox.readers.platforms import discourse
from grox.readers.records import Records, Result
from grox.readers.results import Entry, Oversized, Refused, Skipped
from grox.readers.text_layouts import Entries

MOST_AHEAD = 5000


class Lookahead:
    """A date such as 01/02/2026 waits for one that shows the order, and a Discourse reply for its parent."""

    def __init__(self, entries: Entries, records: Records) -> None:
        self._entries, self._records = entries, records
        self._ahead: deque[Entry | Refused | Skipped] = deque()

    def __iter__(self) -> Iterator[Result]:
        ahead, items, records = self._ahead, self._entries.items, self._records
        may_look_for_dates = True
        while entry := (ahead.popleft() if ahead else next(items, None)):
            if not isinstance(entry, tuple):
                yield self._named(entry) if isinstance(entry, Oversized) else entry
                continue
            where, value = entry
            if type(value) is dict and ("post_number" in value or "latest_posts" in value):
                self._find_parents(value)
            try:
                yield from records.read(value, where)
            except AmbiguousDate as error:
                if may_look_for_dates:
                    may_look_for_dates = False
                    self._read_ahead(lambda: not records.dates.has_evidence, MOST_AHEAD)
                    ahead.appendleft(entry)
                else:
                    yield records.refusal(value, where, str(error))

    def _find_parents(self, value: dict[str, Any]) -> None:
        def is_needed() -> bool:
            return discourse.lacks_parent(value, self._records.export) and not self._entries.is_waiting()

        page = value.get("latest_posts")
        self._read_ahead(is_needed, MOST_AHEAD // (len(page) if isinstance(page, list) and page else 1))

    def _read_ahead(self, is_needed: Callable[[], bool], most: int) -> None:
        while len(self._ahead) < most and is_needed() and (entry := next(self._entries.items, None)):
            self._ahead.append(entry)
            if isinstance(entry, tuple) and isinstance(entry[1], dict):
                self._records.learn_dates(entry[1])
                discourse.remember(entry[1], self._records.export)

    def _named(self, entry: Oversized) -> Refused:
        """The refusal, with the id that the record would have had."""
        found = self._records.identify(entry.remains)
        if isinstance(found, Post | Refused):
            return Refused(entry.where, entry.cause, found.id, found.edited_at)
        return Refused(entry.where, entry.cause)
