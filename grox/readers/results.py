"""What a reader yields besides posts and deletions, and what its stages pass on."""

from dataclasses import dataclass
from typing import Any

# A JSON object, or a row under its columns' names.
Fields = dict[str, Any]
# Where a value stands in its file, and the value.
Entry = tuple[str, Any]


@dataclass(frozen=True, slots=True)
class Refused:
    """A line or row that could not be read. The rest of the file is unaffected."""

    where: str
    cause: str


@dataclass(frozen=True, slots=True)
class Skipped:
    """A sound record that is no post, such as a like or a follow."""

    kind: str


@dataclass(slots=True)
class Labelled:
    """A text with its labels, under the names that the file gives them."""

    text: str
    labels: dict[str, float]
    where: str


def brief(value: object) -> str:
    """A value cut and escaped so that a message can quote it."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "…")
