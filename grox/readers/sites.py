"""Puts a site's name before ids, so that several sites can share one store."""

import re
from typing import Any

from grox.errors import InputError
from grox.readers.results import Fields, brief


def checked_site(name: Any) -> str:
    """Raises InputError for a name that would not do in an id."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w.:/-]{1,100}", name):
        raise InputError(f"A site's name is up to 100 letters, digits and . - : /, not {brief(name)}")
    return name


def on_site(site: str, fields: Any) -> Any:
    """A post's fields, with `site:` before the id of every post and author that they name."""
    if not isinstance(fields, dict):
        return fields  # Validation will say what is wrong with it.
    moved = _prefixed(site, fields, ("id", "quoted_id", "repost_of"))
    moved |= {name: on_site(site, fields[name]) for name in ("quoted", "reposted") if name in fields}
    if isinstance(fields.get("ancestors"), list):
        moved["ancestors"] = [on_site(site, each) for each in fields["ancestors"]]
    if isinstance(author := fields.get("author"), dict):
        moved["author"] = _prefixed(site, author | {"id": author.get("id") or author.get("handle")}, ("id",))
    return moved


def _prefixed(site: str, fields: Fields, names: tuple[str, ...]) -> Fields:
    given = [name for name in names if type(fields.get(name)) in (str, int) and fields[name] != ""]
    return fields | {name: f"{site}:{fields[name]}" for name in given}
