"""Copies a post's media into a file, from the web, a `data:` URL or the media folder."""

import asyncio
import base64
import hashlib
import os
import re
import stat
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, unquote_to_bytes

from grox.errors import InputError
from workers.media.guard import AddressGuard
from workers.media.options import MediaOptions

if TYPE_CHECKING:
    from grox.settings import Settings
    from workers.media.download import Downloader, Resolver, Sink

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]{0,30}):")
_FILE_URL = re.compile(r"file:(//(localhost)?(?=/))?", re.IGNORECASE)
# The readers give a part of a post that cannot be had an address with one of these schemes.
_WITHHELD = {
    "not-exported": "The export does not include it.",
    "x-media": "X sent it without an address.",
    "upload": "Discourse's raw text does not give its address.",
    "too-many-attachments": "The post has more files than Grox reads.",
    "cut-short": "It is the rest of a retweet that X cut short.",
}


class Fetcher:
    """`resolve` stands in for DNS."""

    def __init__(self, settings: "Settings | MediaOptions", *, resolve: "Resolver | None" = None) -> None:
        self._max_bytes = settings.media_max_bytes
        self._folder = settings.media_dir.expanduser().resolve() if settings.media_dir else None
        self._guard = AddressGuard(settings.media_allow)
        self._timeout = settings.media_fetch_timeout
        self._resolve = resolve

    @cached_property
    def _downloader(self) -> "Downloader":
        # Local and inline files need no HTTP client, which is slow to import.
        from workers.media.download import Downloader

        return Downloader(self._guard, timeout=self._timeout, resolve=self._resolve)

    async def fetch(self, url: str, target: Path) -> bytes:
        """The SHA-256 of the content, which is then in `target`. Raises InputError with the cause."""
        digest, url = hashlib.sha256(), url.strip()
        scheme = match[1].lower() if (match := _SCHEME.match(url)) else None
        with target.open("wb") as file:

            def write(chunk: bytes) -> None:
                if file.tell() + len(chunk) > self._max_bytes:
                    raise InputError(f"It is larger than {self._max_bytes:,} bytes.")
                digest.update(chunk)
                file.write(chunk)

            if scheme in ("http", "https"):
                await self._downloader.download(url, write)
            elif scheme == "data":
                write(await asyncio.to_thread(_inline, url))
            elif scheme in (None, "file"):
                name = unquote(_FILE_URL.sub("", url, count=1)) if scheme else url
                await asyncio.to_thread(self._copy, name, write)
            elif scheme in _WITHHELD:
                raise InputError(_WITHHELD[scheme])
            else:
                raise InputError(f"Its address starts with {scheme}:, not http:, https: or data:.")
            if not file.tell():
                raise InputError("It is empty.")
        return digest.digest()

    def _copy(self, name: str, write: "Sink") -> None:
        if self._folder is None:
            raise InputError("It is a local file, and media_dir is not set.")
        # One message for all, or a post's author could learn which files the machine has.
        refusal = InputError("It is no readable file under media_dir.")
        try:
            path = (self._folder / name).resolve(strict=True)
            if not (path.is_relative_to(self._folder) and path.is_file()):
                raise refusal
            # The flags and the second check are for a file that is swapped for a link or a pipe meanwhile.
            number = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        except (OSError, ValueError, RuntimeError):
            raise refusal from None
        with open(number, "rb") as file:
            if not stat.S_ISREG(os.fstat(number).st_mode):
                raise refusal
            while chunk := file.read(1024 * 1024):
                write(chunk)


def _inline(url: str) -> bytes:
    header, _, body = url.partition(",")
    try:
        data = unquote_to_bytes(body)
        if not header.lower().rstrip().endswith(";base64"):
            return data
        return base64.b64decode((data := b"".join(data.split())) + b"=" * (-len(data) % 4), b"-_", True)
    except ValueError:
        raise InputError("Its data: URL is not valid base64.") from None
