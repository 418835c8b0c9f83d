"""Recognises the platforms' own records, and rewrites them in Grox's schema."""

from grox.errors import InputError
from grox.readers.platforms import bluesky, mastodon, twitter, x
from grox.readers.results import Fields, Skipped

# Above any API's page. Each post may enclose a copy of the same long one, so size alone is no bound.
MAX_PAGE_POSTS = 5000

_PLATFORMS = {"Bluesky": bluesky, "Mastodon": mastodon, "Twitter": twitter, "X": x}
# An object with none of these keys is no platform's.
MARKERS: frozenset[str] = frozenset().union(*(platform.MARKERS for platform in _PLATFORMS.values()))
# The platform modules index into a record as its API documents it. One that is shaped otherwise raises these.
_MISSHAPEN = (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError, InputError)


def unpack(record: Fields) -> list[Fields | Skipped | InputError] | None:
    """What a record or page holds, with an error in place of each bad post. None if it is no platform's."""
    for name, platform in _PLATFORMS.items():
        if platform.MARKERS.isdisjoint(record):
            continue
        try:
            readers = platform.unpack(record)
        except _MISSHAPEN as error:
            return [_refusal(name, error)]
        if readers is not None:
            if len(readers) > MAX_PAGE_POSTS:
                return [InputError(f"The {name} record holds more than {MAX_PAGE_POSTS:,} posts")]
            found: list[Fields | Skipped | InputError] = []
            for read in readers:
                try:
                    found.append(read())
                except _MISSHAPEN as error:
                    found.append(_refusal(name, error))
            return found
    return None


def _refusal(platform: str, error: Exception) -> InputError:
    if isinstance(error, KeyError):
        cause = f"{error!s:.40} is missing"
    elif isinstance(error, RecursionError):
        cause = "it is nested too deeply"
    else:
        cause = (
            f"{error!s:.150}" if isinstance(error, ValueError | InputError) else "a field has the wrong type"
        )
    return InputError(f"Not a valid {platform} record: {cause}")
