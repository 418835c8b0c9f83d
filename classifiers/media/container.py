"""Opens a video or a recording so that FFmpeg can read that one file and nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
from av.container import InputContainer

from classifiers.media.frames import MAX_PIXELS
from grox.errors import InputError

# Of each kind. A player may choose any track, so the first alone would not do.
MOST_TRACKS = 3
DAMAGED = "It is damaged or cut short."
DECODER_OPTIONS = {"max_pixels": str(MAX_PIXELS)}

# Formats that hold their own data: no playlist (HLS, DASH, concat) and no session description is among them.
_OPTIONS = {
    "format_whitelist": "mov,matroska,ogg,mp3,wav,flac,aac,avi,mpegts,flv,aiff,caf,amr",
    "protocol_whitelist": "none",
    **DECODER_OPTIONS,
}


@contextmanager
def opened(path: Path) -> Iterator[InputContainer]:
    """Raises InputError if the file is in no accepted format."""
    # Opened by number, since FFmpeg would take a file's name as a hint of its format.
    with path.open("rb") as named, open(named.fileno(), "rb", closefd=False) as file:
        try:
            container = av.open(file, "r", options=_OPTIONS, metadata_errors="replace")
        except (av.FFmpegError, OSError, ValueError):
            raise InputError(
                "It is damaged, or no picture, video or sound in a format that is read."
            ) from None
        with container:
            yield container
