"""Reading one Kafka record: what it holds, and when it arrived."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from grox.errors import InputError, describe
from grox.events import Event, parse_event
from grox.post import Deletion, Record
from grox.readers import RefusedRecord, Skipped, parse_record
from stores.content.entries import Arrival, Refused

# On a dead letter and on its replay: "SECONDS PARTITION OFFSET" of the record's first arrival.
ARRIVED = "grox.arrived"
# On a record that stands in for an edit which `grox publish` could not send. It holds the id and the date.
REFUSAL_NOTICE = ("grox.refused", b"true")


def parse(record: Any, *, events: bool) -> Sequence[Record | Event | Skipped]:
    """What a record of the posts topic holds, or one of the `events` topic. Raises InputError."""
    if events:
        return [] if record.value is None else [parse_event(record.value)]
    if record.value is not None:
        return parse_record(record.value)
    if not record.key:
        raise InputError("A tombstone needs the post's id as its key.")
    try:
        return [Deletion(id=record.key)]
    except ValidationError as error:
        raise InputError(f"A tombstone's key is no id: {describe(error)}") from None


def is_refusal_notice(record: Any) -> bool:
    """Its sender has reported the refusal already, so it needs no dead letter."""
    return REFUSAL_NOTICE in record.headers


def refused_version(error: InputError, record: Any, arrived: Arrival) -> Refused | None:
    """The post that an unreadable record was a version of: the one that it names, or else its key."""
    # The error may quote the record, and this is shown in the post's notes.
    cause = "It is too long, or not valid."
    if isinstance(error, RefusedRecord) and error.id:
        return Refused(error.id, cause, arrived, error.edited_at)
    with suppress(ValidationError):
        return Refused(Deletion(id=record.key).id, cause, arrived)
    return None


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
