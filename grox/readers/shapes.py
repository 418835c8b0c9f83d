"""Works out from an object's keys what it may be: a post, a platform's record or a wrapper of posts."""

from functools import lru_cache
from typing import Any, NamedTuple

from grox.errors import InputError
from grox.post import Post
from grox.readers import platforms
from grox.readers.columns import Naming
from grox.readers.paths import lists_in, strings_in
from grox.readers.report import is_prose
from grox.readers.results import Fields, brief

LIST_NAMES = ("posts", "statuses", "tweets", "comments", "messages", "items", "results", "records", "data")
# The parts that make a post of a row without text.
WORDLESS_PARTS = frozenset(
    {"media", "repost_of", "reposted", "deleted", "media_url", "image_url", "video_url", "audio_url"}
)
_CONTENT_PARTS = WORDLESS_PARTS | {"title", "links", "attachments"}
_OWN_FIELDS = frozenset(Post.model_fields)
NO_CONTENT = "A post needs one of text, media or repost_of, or a title or link"


class Shape(NamedTuple):
    """What a set of keys says about the objects that have it."""

    columns: dict[str, str]
    # The keys that are no part of a post.
    others: tuple[str, ...]
    is_own: bool
    platforms: tuple[platforms.Platform, ...]
    table: platforms.TableMatch | None
    may_be_list: bool
    fault: str | None


def shape_of(names: tuple[str, ...], naming: Naming, cells: bool) -> Shape:
    """`cells` says that the names are a table's header."""
    # The cache holds its keys, so it takes small ones only.
    return (_cached_shape if sum(map(len, names)) < 4000 else _shape)(names, naming, cells)


def _shape(names: tuple[str, ...], naming: Naming, cells: bool) -> Shape:
    columns = naming.find(names)
    is_own = "id" in columns and all(part == name and part in _OWN_FIELDS for part, name in columns.items())
    fault = None
    try:
        if "text" in columns or naming.text_column or _CONTENT_PARTS.isdisjoint(columns):
            naming.check(names, columns)
    except InputError as error:
        fault = str(error) if "text" in columns or naming.text_column else NO_CONTENT
    # In {"message": "ok", "data": [...]} the message is no post.
    has_text = "text" in columns and (columns["text"] != "message" or "id" in columns)
    is_open = not naming.text_column
    used = set(columns.values())
    return Shape(
        columns,
        tuple(name for name in names if name not in used),
        is_own and not fault,
        platforms.candidates(names) if is_open else (),
        platforms.match_table(names) if is_open and cells and naming.id_column is None else None,
        not has_text and WORDLESS_PARTS.isdisjoint(columns),
        fault,
    )


_cached_shape = lru_cache(maxsize=512)(_shape)


def list_name(value: Fields) -> str | None:
    """The key of the list in a wrapper such as {"posts": [...]}."""
    names = [name for name in LIST_NAMES if isinstance(value.get(name), list)]
    if "message" in value or "id" in value:
        names = [name for name in names if value[name] and isinstance(value[name][0], dict)]
    return max(names, key=lambda name: bool(value[name]), default=None)


def items_of(value: Fields) -> list[Any] | None:
    """That list."""
    name = list_name(value)
    return None if name is None else value[name]


def advice_for(value: Fields) -> str | None:
    """The option that would read an object of unknown shape, if it holds anything like posts."""
    for path, items in lists_in(value):
        if text_path := _text_path(items[0]):
            is_found = Naming().find(items[0]).get("text") == text_path
            options = f"--records {brief(path)}" + ("" if is_found else f" --text-column {brief(text_path)}")
            return f"if the list {brief(path)} holds the posts, pass {options}"
    text_path = _text_path(value)
    return text_path and f"if {brief(text_path)} holds the text, pass --text-column {brief(text_path)}"


def _text_path(value: Fields) -> str | None:
    """Where a text seems to be: under a name for one, or else the longest sentence."""
    strings = [(path, text) for path, text in strings_in(value) if path != "title"]
    named = [path for path, _ in strings if "text" in Naming().find([path.rpartition(".")[2]])]
    prose = [path for path, text in sorted(strings, key=lambda each: -len(each[1])) if is_prose(text)]
    return next(iter(named + prose), None)


def fault_of(value: Fields, shape: Shape) -> str | None:
    """Why the object cannot be read by its keys' names, with the option that may help."""
    if shape.fault and shape.fault != NO_CONTENT:
        return shape.fault
    name = shape.columns.get("text")
    if name is not None:
        if not isinstance(value[name], (dict, list)):
            return None
        fault = f"{name[:40]}: the text is {brief(value[name])}"
    elif shape.fault or WORDLESS_PARTS.isdisjoint(shape.columns):
        # A title is a whole post only if no text stands beside it under an unknown name.
        value = {other: value[other] for other in shape.others}
        if not (shape.fault or advice_for(value)):
            return None
        fault = shape.fault or "The text is under no name that Grox knows"
    else:
        return None
    advice = advice_for(value) or (value and "--text-column names the field for the text")
    return f"{fault}; {advice}" if advice else fault
