"""Remembers what does not answer, so that a dead host or network does not cost a timeout for each file."""

from dataclasses import dataclass

from cachebox import LRUCache

PAUSE_SECONDS = 30
_HOST_FAILURES = 3
_NETWORK_FAILURES = 16


@dataclass
class _Streak:
    failures: int = 0
    last: float = 0

    def paused(self, after: int, now: float) -> bool:
        return self.failures >= after and now < self.last + PAUSE_SECONDS


class Outages:
    def __init__(self) -> None:
        self._network = _Streak()
        self._silent: LRUCache[str, _Streak] = LRUCache(4096)
        self._answered: LRUCache[str, bool] = LRUCache(4096)

    def paused(self, host: str, now: float) -> bool:
        if host in self._silent and self._silent[host].paused(_HOST_FAILURES, now):
            return True
        # Anyone can post dead links, and that must not stop the hosts that are known to work.
        return host not in self._answered and self._network.paused(_NETWORK_FAILURES, now)

    def answered(self, host: str) -> None:
        self._answered[host] = True
        self._silent.pop(host, None)
        self._network = _Streak()

    def silent(self, host: str, now: float) -> None:
        streak = self._silent.setdefault(host, _Streak())
        streak.failures, streak.last = streak.failures + 1, now
        # One dead host says nothing of the network.
        if streak.failures == 1:
            self._network.failures, self._network.last = self._network.failures + 1, now
