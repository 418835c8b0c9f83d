"""Finds the posts in a zip archive: Slack's export, another platform's, or one zipped file."""

import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO

from grox.errors import InputError
from grox.readers.platforms import slack
from grox.readers.results import Items, Refused, brief
from grox.readers.slack_export import CHANNEL_LISTS, USER_LISTS, SlackExport

# What zipfile raises for a damaged or encrypted archive.
DAMAGED_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_UTF8_NAME = 0x800
# Where Mastodon, Telegram, Takeout and X put the posts.
_KNOWN_FILE = re.compile(
    r"(.*/)?(outbox\.json|result\.json|(comments|live chats)(\(\d+\))?\.csv|tweets?(-part\d+)?\.js)"
)
# No export has such a file beside its posts, so one that stands there may hold more.
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".jsonl", ".ndjson", ".xml")

# Reads one file, given its name.
ReadFile = Callable[[IO[bytes], str], Items]


def open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    """Raises InputError for an archive that is damaged, or that could unpack without bound."""
    try:
        size = file.seek(0, 2)
        archive = zipfile.ZipFile(file)
    except DAMAGED_ZIP:
        raise InputError("The file is a damaged workbook or zip archive") from None
    parts = archive.infolist()
    # zipfile unpacks other methods all at once, and files that overlap multiply the work.
    is_plain = all(part.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts)
    if not is_plain or sum(part.compress_size for part in parts) > size:
        raise InputError("The zip archive is packed in an unusual way: unpack it, and give the file of posts")
    return archive


def posts_files(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """The files that hold the posts, by name and in order. Raises InputError if they cannot be told."""
    files = _files(archive)
    days = [name for name in files if "/" in name and slack.DAY_FILE.fullmatch(name.rpartition("/")[2])]
    chosen = days or list(filter(_KNOWN_FILE.fullmatch, files)) or (list(files) if len(files) == 1 else [])
    if "META-INF/manifest.xml" in files:
        raise InputError("The file is an OpenDocument file: save it as CSV or xlsx")
    if not chosen:
        listed = ", ".join(map(brief, list(files)[:5])) or "nothing"
        raise InputError(f"The file is a zip archive of {listed}: unpack it, and give the file of posts")
    return {name: files[name] for name in sorted(chosen)}


def archive_entries(
    archive: zipfile.ZipFile, read: ReadFile, read_list: ReadFile, on_progress: Callable[[int], None]
) -> Items:
    """The entries of all those files. `read_list` reads Slack's lists, with no options."""
    chosen = posts_files(archive)
    workspace = SlackExport()
    for name, part in _files(archive).items():
        if (file_name := PurePosixPath(name).name) in (*USER_LISTS, *CHANNEL_LISTS):
            workspace.learn(file_name, _entries(archive, name, part, read_list))
    folders = {PurePosixPath(name).parent for name in chosen}
    for name in _files(archive):
        if name not in chosen and name.lower().endswith(_TABLES) and PurePosixPath(name).parent in folders:
            yield Refused(
                name[-100:], "This file was not read: if it holds posts, unpack it and give it alone"
            )
    done = 0
    for name, part in chosen.items():
        yield from workspace.complete(_entries(archive, name, part, read), PurePosixPath(name).parent.name)
        done += part.compress_size
        on_progress(done)


def _files(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    files = {}
    for part in archive.infolist():
        name = part.filename.replace("\\", "/")
        if not part.flag_bits & _UTF8_NAME:
            # Slack writes UTF-8 names without saying so.
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        if not (
            name.endswith("/") or name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")
        ):
            files[name] = part
    return files


def _entries(archive: zipfile.ZipFile, name: str, part: zipfile.ZipInfo, read: ReadFile) -> Items:
    """A file that cannot be read loses no other."""
    shown = name[-100:]
    try:
        with archive.open(part) as file:
            for entry in read(file, name):
                if isinstance(entry, Refused):
                    yield replace(entry, where=f"{shown}, {entry.where}")
                else:
                    yield (f"{shown}, {entry[0]}", entry[1]) if isinstance(entry, tuple) else entry
    except InputError as error:
        yield Refused(shown, str(error))
    except DAMAGED_ZIP:
        yield Refused(shown, "The rest of this file is damaged, or needs a password")
