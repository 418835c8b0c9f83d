"""Keeps account of how a file was read, so that nothing is misread or left out in silence."""

import logging
import re
from collections import Counter
from collections.abc import Iterable

from grox.readers.paths import strings_in
from grox.readers.results import Fields, brief
from grox.readers.values import is_media_address

# A hostile file can have new names in every row.
_MOST_NAMES = 50
# Three words in a row, or a run of a script that is written without spaces.
_PROSE = re.compile(
    r"(?<![\w/.-])(?:[^\W\d_]++(?:['’][^\W\d_]++)?[,.!?:;]*+\s++){2}[^\W\d_]|[\u0e00-\u0eff\u3040-\u9fff]{6}"
)
# The names of pictures that are no part of a post.
_NOT_POSTED = re.compile("avatar|profile|icon|thumb|author|user", re.IGNORECASE)
_MEDIA_NAMES = frozenset({"image", "photo", "picture", "video", "audio", "voice", "file", "embed"})
_log = logging.getLogger(__name__)


def is_prose(text: str) -> bool:
    """Whether a value reads like a sentence, and not like a name, a number or an address."""
    return _PROSE.search(text, 0, 2000) is not None


def _holds_media(name: str, value: object) -> bool:
    if type(value) is str:
        return "." in value and is_media_address(value) and not _NOT_POSTED.search(name)
    return isinstance(value, (dict, list)) and name.lower().removesuffix("s") in _MEDIA_NAMES


class Report:
    """Pass one to `read_records`, which fills it in as it reads. `lines()` says it all in sentences."""

    def __init__(self) -> None:
        self.platforms: list[str] = []
        # Each column that was read, with the part of a post that it became.
        self.columns: dict[str, str] = {}
        # The columns, or dotted paths, that hold sentences which were not read.
        self.unread: list[str] = []
        # The first warning about each subject, such as a column, and how many there were.
        self.warnings: dict[str, str] = {}
        self.warning_counts: Counter[str] = Counter()

    def lines(self) -> list[str]:
        """The report so far, one sentence a line."""
        lines = []
        if self.platforms:
            lines.append(f"Read as: {', '.join(self.platforms)}.")
        if columns := list(self.columns.items()):
            lines.append(f"Columns: {', '.join(f'{brief(name)} as {part}' for name, part in columns)}.")
        if self.unread:
            lines.append(
                f"Warning: text in {', '.join(map(brief, self.unread))} was not read, and so not judged. "
                "To judge it, name it with --text-column, or its list with --records."
            )
        for subject, first in list(self.warnings.items()):
            more = self.warning_counts[subject] - 1
            lines.append(f"Warning: {first}" + (f" ({more:,} more like it)." if more > 0 else "."))
        return lines

    def warn(self, subject: str, message: str, *, counted: bool = True) -> None:
        """Note something that did not keep a post from being read."""
        if subject not in self.warnings:
            if len(self.warnings) >= _MOST_NAMES:
                return
            self.warnings[subject] = message
            self._first_heard(message)
        self.warning_counts[subject] += counted

    def saw_platform(self, name: str) -> None:
        """Note that a record was in this platform's shape."""
        if name not in self.platforms:
            self.platforms.append(name)

    def saw_columns(self, columns: dict[str, str]) -> None:
        """Note which column holds each part of a post."""
        if len(self.columns) < _MOST_NAMES:
            for part, name in columns.items():
                self.columns.setdefault(name, "created_at" if part == "clock" else part)

    def left_out(self, row: Fields, names: Iterable[str]) -> None:
        """Note any prose or media under these names of a row, which are not being read."""
        for name in names:
            value = row[name]
            if value and _holds_media(name, value):
                advice = "to have it judged, put its address in a column media_url"
                self.warn(name, f"the media in {brief(name)} was not read: {advice}", counted=False)
            if type(value) is str:
                if " " not in value and value.isascii():
                    continue
            elif not (value and isinstance(value, (dict, list))):
                continue
            if name in self.unread:
                continue
            for path, text in strings_in(value, name):
                if path not in self.unread and len(self.unread) < _MOST_NAMES and is_prose(text):
                    self.unread.append(path)
                    self._first_heard(f"Text in {brief(path)} is not read")

    def _first_heard(self, message: str) -> None:
        pass


class LoggedReport(Report):
    """For a caller who asked for no report: each kind of warning is logged once."""

    def _first_heard(self, message: str) -> None:
        _log.warning("%s.", message)
