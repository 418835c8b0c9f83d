"""Reading one Kafka record: what it holds, and when it arrived."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import ValidationError

from grox import readers
from grox.errors import InputError, describe
from grox.events import Event, parse_event
from grox.post import Deletion, Post, Record
from grox.readers import Skipped, parse_each
from grox.readers.results import placed_cause
from stores.content.entries import Arrival, Refused

# On a dead letter and on its replay: "SECONDS PARTITION OFFSET" of the record's first arrival.
ARRIVED = "grox.arrived"
# On a record that stands in for an edit which `grox publish` could not send. It holds the id and the date.
REFUSAL_NOTICE = ("grox.refused", b"true")
# A reader's cause may quote the record, and this is shown in the post's notes.
_NOT_READ = "It is too long, or not valid."


class Contents(NamedTuple):
    """The `items` that could be read from a record. If not all could, `fault` is the first cause.

    `refused` are the posts of which it held an unreadable version.
    """

    items: Sequence[Record | Event | Skipped]
    fault: str | None = None
    refused: Sequence[Refused] = ()


def parse(record: Any, arrived: Arrival, *, events: bool) -> Contents:
    """What a record of the posts topic holds, or one of the `events` topic."""
    if events:
        try:
            return Contents([] if record.value is None else [parse_event(record.value)])
        except InputError as error:
            return Contents([], str(error))
    if record.value is None:
        return _tombstone(record.key)
    found = parse_each(record.value)
    items = [item for item in found if not isinstance(item, readers.Refused)]
    if len(items) == len(found):
        return Contents(items)
    bad = [item for item in found if isinstance(item, readers.Refused)]
    refused = [Refused(one.id, _NOT_READ, arrived, one.edited_at) for one in bad if one.id]
    named = {version.id for version in refused}
    if len(refused) < len(bad):
        # The key stands in for an id that could not be read, unless it is that of a good item.
        with suppress(ValidationError):
            key = Deletion(id=record.key).id
            if key not in named and all(isinstance(item, Skipped) or item.id != key for item in items):
                refused.append(Refused(key, _NOT_READ, arrived))
    # Versions in one record arrive at the same moment, so a readable one could undo the other's refusal.
    items = [item for item in items if not (isinstance(item, Post) and item.id in named)]
    return Contents(items, placed_cause(bad[0]), refused)


def _tombstone(key: Any) -> Contents:
    if not key:
        return Contents([], "A tombstone needs the post's id as its key.")
    try:
        return Contents([Deletion(id=key)])
    except ValidationError as error:
        return Contents([], f"A tombstone's key is no id: {describe(error)}")


def is_refusal_notice(record: Any) -> bool:
    """Its sender has reported the refusal already, so it needs no dead letter."""
    return REFUSAL_NOTICE in record.headers


def arrival_of(record: Any, now: float) -> Arrival:
    """The record's timestamp, but never later than `now`, with its place. A replay has its original's."""
    if record.headers and (first := first_arrival(record)):
        return Arrival(min(first, now), first.partition, first.offset)
    stamped = record.timestamp / 1000 if record.timestamp and record.timestamp > 0 else now
    return Arrival(min(stamped, now), record.partition, record.offset)


def first_arrival(record: Any) -> Arrival | None:
    """What the record's ARRIVED header says. None if it has none that can be read."""
    for name, value in record.headers:
        if name == ARRIVED:
            with suppress(ValueError):
                seconds, partition, offset = (value or b"").split()
                if 0 < float(seconds) < math.inf:
                    return Arrival(float(seconds), int(partition), int(offset))
    return None


def spelled(arrival: Arrival) -> str:
    """The value of an ARRIVED header."""
    return f"{arrival:.6f} {arrival.partition} {arrival.offset}"
