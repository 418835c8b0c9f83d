"""Recognises the platforms' own records, and rewrites them in Grox's schema.

A platform is one module. `MARKERS` holds keys of which each of its records has one, which spares other
objects a closer look. `unpack(record, export)` returns None for an object that is not the platform's, or
else one call for each post in it, which returns the post's fields or `Skipped`. Both may index into a
record as the platform documents it: whatever a misshapen one raises is turned into a refusal here.
`TABLES` describes the platform's rows, if it has any.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from grox.errors import InputError
from grox.readers.columns import plain
from grox.readers.dates import AmbiguousDate
from grox.readers.platforms import (
    activitypub,
    bluesky,
    discord,
    discourse,
    disqus,
    jetstream,
    lemmy,
    mastodon,
    reddit,
    slack,
    telegram,
    twitter,
    wordpress,
    x,
    youtube,
)
from grox.readers.platforms.common import Export, Reader, Readers, Table, within_limits
from grox.readers.results import Fields, Skipped

# Above any API's page. Where each post may enclose a copy of the same long one, size alone is no bound.
MAX_PAGE_POSTS = 5000

Found = Fields | Skipped | InputError


class Platform(NamedTuple):
    name: str
    markers: frozenset[str]
    unpack: Callable[[Fields, Export], Readers | None]
    tables: tuple[Table, ...] = ()
    encloses_posts: bool = False
    # Whether its records may not say where they are from, so that a sender can add a key "site".
    takes_site: bool = False


PLATFORMS = (
    Platform("Bluesky", jetstream.MARKERS, jetstream.unpack),
    Platform("Bluesky", bluesky.MARKERS, bluesky.unpack, encloses_posts=True),
    Platform("Mastodon", mastodon.MARKERS, mastodon.unpack, encloses_posts=True),
    Platform("Reddit", reddit.MARKERS, reddit.unpack, reddit.TABLES),
    Platform("Twitter", twitter.MARKERS, twitter.unpack, encloses_posts=True),
    Platform("X", x.MARKERS, x.unpack, encloses_posts=True),
    Platform("ActivityPub", activitypub.MARKERS, activitypub.unpack),
    Platform("Discord", discord.MARKERS, discord.unpack, discord.TABLES),
    Platform("Discourse", discourse.MARKERS, discourse.unpack, discourse.TABLES, takes_site=True),
    Platform("Disqus", disqus.MARKERS, disqus.unpack),
    Platform("Lemmy", lemmy.MARKERS, lemmy.unpack, takes_site=True),
    Platform("Slack", slack.MARKERS, slack.unpack, takes_site=True),
    Platform("Telegram", telegram.MARKERS, telegram.unpack, takes_site=True),
    Platform("WordPress", wordpress.MARKERS, wordpress.unpack, wordpress.TABLES, takes_site=True),
    Platform("YouTube", youtube.MARKERS, youtube.unpack, youtube.TABLES),
)
# Where an export that is too large to parse at once keeps its posts. A list on the way is passed through.
# With each path go the keys that are needed to read those posts, and that may stand after them.
LIST_PATHS: dict[tuple[str, ...], tuple[str, ...]] = {
    ("chats", "list", "messages"): (),
    ("left_chats", "list", "messages"): (),
    ("entries", "comments"): (),
    ("orderedItems",): (),
    ("latest_posts",): (),
    ("post_stream", "posts"): ("title",),
    ("data", "children"): ("kind",),
    ("data",): ("includes",),
    ("response",): (),
    ("feed",): (),
}
_MISSHAPEN = (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError, InputError)


class TableMatch(NamedTuple):
    platform: Platform
    table: Table
    # The file's own name for each column that the platform's reader uses.
    names: dict[str, str]
    unused: tuple[str, ...]


def candidates(names: Iterable[str]) -> tuple[Platform, ...]:
    """The platforms whose record an object with these keys may be."""
    keys = frozenset(names)
    return tuple(platform for platform in PLATFORMS if not platform.markers.isdisjoint(keys))


def match_table(names: tuple[str, ...]) -> TableMatch | None:
    """The platform whose table has these columns, however their names are spelled."""
    known = {plain(name): name for name in names}
    for platform in PLATFORMS:
        for table in platform.tables:
            if all(plain(name) in known for name in table.needs):
                used = {name: known[plain(name)] for name in table.needs + table.uses if plain(name) in known}
                return TableMatch(platform, table, used, tuple(set(names) - set(used.values())))
    return None


def unpack(
    record: Fields, among: Iterable[Platform], export: Export
) -> tuple[Platform, int, Iterator[Found]] | None:
    """Whose a record or page is, how many posts it holds, and each of them or an error in its place."""
    for platform in among:
        try:
            readers = platform.unpack(record, export)
        except _MISSHAPEN as error:
            return platform, 1, iter([_refusal(platform, error)])
        if readers is None:
            continue
        if platform.encloses_posts and len(readers) > MAX_PAGE_POSTS:
            cause = f"The {platform.name} record holds more than {MAX_PAGE_POSTS:,} posts"
            return platform, 1, iter([InputError(cause)])
        return platform, len(readers), (_call(platform, read) for read in readers)
    return None


def read_row(row: Fields, match: TableMatch, export: Export) -> Found | None:
    """None means that the row is to be read by its columns' names, as any other. Raises AmbiguousDate."""
    cells = {name: row[own] for name, own in match.names.items()}
    try:
        found = match.table.read(cells, export)
        if not isinstance(found, dict):
            return found
        is_empty = not any(map(found.get, ("text", "title", "links", "media", "deleted")))
        return Skipped("empty row") if is_empty else within_limits(found)
    except AmbiguousDate:
        raise
    except _MISSHAPEN as error:
        return _refusal(match.platform, error)


def _call(platform: Platform, read: Reader) -> Found:
    try:
        found = read()
        return found if isinstance(found, Skipped) else within_limits(found)
    except _MISSHAPEN as error:
        return _refusal(platform, error)


def _refusal(platform: Platform, error: Exception) -> InputError:
    if isinstance(error, KeyError):
        cause = f"{error!s:.40} is missing"
    elif isinstance(error, RecursionError):
        cause = "it is nested too deeply"
    else:
        cause = (
            f"{error!s:.150}" if isinstance(error, ValueError | InputError) else "a field has the wrong type"
        )
    return InputError(f"Not a valid {platform.name} record: {cause}")
