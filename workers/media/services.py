"""What runs in the three processes. Each imports its libraries itself, after giving way to the engines."""

import os
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from classifiers.media.results import Heard, Seen
from workers.media.options import MediaOptions
from workers.processes.child_main import Handler

# On a busy core this leaves a process a quarter. Any nicer, and text would make recordings time out.
_NICENESS = 5
# There is a picture reader for every core, so each takes only a tenth of a busy one.
_PICTURE_NICENESS = 10
# Models stop at this share of an item's time, so that what they have read is not lost with the process.
_WORKING_SHARE = 0.8


@asynccontextmanager
async def fetch(settings: MediaOptions) -> AsyncIterator[Handler]:
    """Copies a URL's content into a file, and answers with its SHA-256."""
    _give_way()
    from workers.media.fetcher import Fetcher

    fetcher = Fetcher(settings)
    yield lambda request: fetcher.fetch(*request)


@asynccontextmanager
async def media(settings: MediaOptions) -> AsyncIterator[Handler]:
    """Runs without the image model if `settings` name none."""
    _give_way(_PICTURE_NICENESS)
    from classifiers.media.sight import Sight

    safety = None
    if settings.image_model:
        from classifiers.media.safety import SafetyModel

        safety = SafetyModel(settings.image_model, settings.image_classes)
    sight = Sight(max_seconds=settings.media_max_seconds, pictures=settings.keeps_pictures)

    async def look(path: Path) -> Seen:
        return sight.look(path, safety, until=_until(settings))

    yield look


@asynccontextmanager
async def asr(settings: MediaOptions) -> AsyncIterator[Handler]:
    """Transcribes a file."""
    _give_way()
    from classifiers.media.speech import Hearing

    hearing = Hearing(settings.asr_model, max_seconds=settings.media_max_seconds)

    async def listen(path: Path) -> Heard:
        return hearing.listen(path, until=_until(settings))

    yield listen


def _until(settings: MediaOptions) -> float:
    return time.monotonic() + _WORKING_SHARE * settings.media_timeout


def _give_way(niceness: int = _NICENESS) -> None:
    os.nice(niceness)
    os.environ["OPENCV_FOR_THREADS_NUM"] = "1"
    # Libraries' progress bars would make a lock between processes, which a killed one leaks with a warning.
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())
    # When memory runs out, Linux is to end a decoder and not an engine or the store.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("800")
