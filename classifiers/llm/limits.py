"""What keeps Grox from asking too often, or asking an endpoint that is down. Time is passed in."""

import math
from email.utils import parsedate_to_datetime

_LONGEST_PAUSE = 3600.0


class Budget:
    """A token bucket that holds one minute's requests."""

    def __init__(self, per_minute: int) -> None:
        self._size = self._tokens = float(per_minute)
        self._filled_at: float | None = None

    def take(self, now: float, *, reserve: float = 0.0) -> bool:
        """Spend one request, unless that would leave less than the share `reserve` of the bucket."""
        if self.empty(now) or self._tokens - 1 < reserve * self._size:
            return False
        self._tokens -= 1
        return True

    def empty(self, now: float) -> bool:
        """True while not one request may be spent."""
        if self._filled_at is not None:
            self._tokens = min(self._size, self._tokens + (now - self._filled_at) * self._size / 60)
        self._filled_at = now
        return self._tokens < 1


class Breaker:
    """Opens after `failures` in a row, then lets a request through every `pause` seconds until one works."""

    def __init__(self, *, failures: int = 5, pause: float = 30) -> None:
        self._limit = failures
        self._pause = pause
        self._failures = 0
        self._closed_at = -math.inf

    def allows(self, now: float) -> bool:
        if now < self._closed_at:
            return False
        if self._failures >= self._limit:
            self._closed_at = now + self._pause
        return True

    def told_to_wait(self, now: float) -> bool:
        """True during a pause that the endpoint asked for, as against one that its failures caused."""
        return now < self._closed_at and self._failures < self._limit

    def succeeded(self) -> None:
        if self._failures >= self._limit:
            self._closed_at = -math.inf
        self._failures = 0

    def failed(self, now: float, *, retry_after: float = 0.0) -> None:
        self._failures += 1
        pause = max(retry_after, self._pause if self._failures >= self._limit else 0.0)
        self._closed_at = max(self._closed_at, now + pause)


def retry_after(header: str | None, wall_clock: float) -> float:
    """The seconds that a Retry-After header asks for, in either of its forms; 0 if it has neither."""
    try:
        text = (header or "0").strip()
        seconds = float(text) if text[:1].isdigit() else parsedate_to_datetime(text).timestamp() - wall_clock
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_PAUSE)
