"""The private folder in which fetched files wait for their decoders."""

import fcntl
import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_PREFIX = "grox-media-"
# Far longer than it takes to make a folder and lock it.
_GRACE_SECONDS = 10


class Spool:
    """Locked while its engine lives, which is how the next engine knows what a killed one left behind."""

    def __init__(self) -> None:
        for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            with suppress(OSError):
                if (
                    found := folder.lstat()
                ).st_uid == os.getuid() and found.st_mtime < time.time() - _GRACE_SECONDS:
                    os.close(_locked(folder))
                    shutil.rmtree(folder)
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._lock = _locked(self.path)

    def close(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        os.close(self._lock)


def _locked(folder: Path) -> int:
    number = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(number, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(number)
        raise
    return number
