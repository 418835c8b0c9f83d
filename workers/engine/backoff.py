"""Waiting for something that is down."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from grox.errors import Unavailable

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_FIRST_WAIT, _LONGEST_WAIT = 0.1, 3.0


async def until_available(attempt: Callable[[], Awaitable[_T]], *, patience: float | None = None) -> _T:
    """Repeat `attempt` while it raises Unavailable, for `patience` seconds at most; None is for ever."""
    wait, first_failure = _FIRST_WAIT, None
    while True:
        try:
            return await attempt()
        except Unavailable as error:
            if first_failure is None:
                first_failure = time.monotonic()
                if patience is None:
                    log.warning("Waiting, and trying again", extra={"cause": str(error)})
            if patience is not None and time.monotonic() + wait - first_failure > patience:
                raise
        # The jitter keeps a fleet from returning all at once.
        await asyncio.sleep(wait * random.uniform(0.5, 1))
        wait = min(wait * 2, _LONGEST_WAIT)
