"""What a reader yields besides posts and deletions, and what its stages pass on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from grox.errors import InputError
from grox.events import Event

# A JSON object, or a row under its columns' names.
Fields = dict[str, Any]
# Where a value stands in its file, and the value.
Entry = tuple[str, Any]


@dataclass(frozen=True, slots=True)
class Refused:
    """A line or row that could not be read. The rest of the file is unaffected.

    `id` and `edited_at` say which post it was a version of, where that much could be read.
    """

    where: str
    cause: str
    id: str | None = field(default=None, compare=False)
    edited_at: datetime | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Oversized(Refused):
    """An object too long to be one record. `remains` is the object with its longest values cut."""

    remains: Fields = field(default_factory=dict, compare=False)


class RefusedRecord(InputError):
    """A record cannot be read. `id` and `edited_at` are as in `Refused`."""

    def __init__(self, cause: str, id: str | None = None, edited_at: datetime | None = None) -> None:
        super().__init__(cause)
        self.id = id
        self.edited_at = edited_at


@dataclass(frozen=True, slots=True)
class Skipped:
    """A sound record that is no post, such as a like or a follow. `event` is what it means to the feed."""

    kind: str
    event: Event | None = field(default=None, compare=False)


# What a layout finds in a file.
Items = Iterator[Entry | Refused | Skipped]


@dataclass(slots=True)
class Labelled:
    """A text with its labels, under the names that the file gives them."""

    text: str
    labels: dict[str, float]
    where: str


def placed_cause(refused: Refused) -> str:
    """Why an item of a lone record was refused, after its place in that record if it has one."""
    return f"{refused.where.lstrip(', ')}: {refused.cause}" if refused.where else refused.cause


def brief(value: object) -> str:
    """A value cut and escaped so that a message can quote it."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "…")
