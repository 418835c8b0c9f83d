"""Reading a file of events: JSON Lines or JSON, plain or gzipped, in Grox's schema or Jetstream's."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from grox.errors import InputError
from grox.events import Event, parse_event
from grox.readers import Refused, Skipped, parse_record
from grox.readers.columns import Naming
from grox.readers.layouts import open_entries


def read_events(source: Path | BinaryIO) -> Iterator[Event | Refused | Skipped]:
    """Stream a file's events in order. Iterating raises InputError only if the whole file is unusable."""
    with open_entries(
        source, Naming(), format="json", encoding=None, sheet=None, on_progress=None
    ) as entries:
        for entry in entries.items:
            if isinstance(entry, Refused | Skipped):
                yield entry
                continue
            where, value = entry
            # The body of `POST /v1/events` is a file of events too.
            if isinstance(value, dict) and isinstance(value.get("events"), list):
                for position, item in enumerate(value["events"]):
                    yield from _events_in(item, f"{where}, events[{position}]")
            else:
                yield from _events_in(value, where)


def _events_in(value: object, where: str) -> list[Event | Refused | Skipped]:
    try:
        if not (isinstance(value, dict) and "did" in value and "action" not in value):
            return [parse_event(value)]
        records = parse_record(value)
    except InputError as error:
        return [Refused(where, str(error))]
    return [
        (getattr(record, "event", None) or record) if isinstance(record, Skipped) else Skipped("post")
        for record in records
    ]
