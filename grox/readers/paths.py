"""Follows dotted paths, such as `snippet.textOriginal`, into JSON."""

from collections import deque
from collections.abc import Iterator
from typing import Any

# Looking around in a value is only for messages, so it stops early.
_MOST_VISITS = 200


def values_at(value: Any, path: str) -> list[Any]:
    """What a path leads to. At a list a number picks one item, and a name goes on into every item."""
    found = [value]
    for step in path.split("."):
        reached = []
        for holder in found:
            if isinstance(holder, list) and step.isdecimal():
                reached += holder[int(step) : int(step) + 1]
                continue
            items = holder if isinstance(holder, list) else [holder]
            reached += [item[step] for item in items if isinstance(item, dict) and step in item]
        found = reached
    return found


def strings_in(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """The first strings inside a value, each with its path."""
    if isinstance(value, str):
        return iter([(path, value)])
    return ((where, inner) for where, inner in _visit(value, path) if isinstance(inner, str))


def all_strings_in(value: Any) -> Iterator[str]:
    """Every string inside a value, in order."""
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            waiting += reversed(value.values() if isinstance(value, dict) else value)


def lists_in(value: Any) -> Iterator[tuple[str, list[Any]]]:
    """The first lists of objects inside a value, each with its path."""
    for path, inner in _visit(value, ""):
        if isinstance(inner, list) and inner and isinstance(inner[0], dict):
            yield path, inner


def _visit(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    waiting = deque([(path, value)])
    for _ in range(_MOST_VISITS):
        if not waiting:
            return
        path, value = waiting.popleft()
        yield path, value
        if isinstance(value, list):
            waiting.extend((path, item) for item in value[:3])
        elif isinstance(value, dict):
            for _, (name, inner) in zip(range(_MOST_VISITS), value.items(), strict=False):
                waiting.append((f"{path}.{name[:100]}" if path else name[:100], inner))
