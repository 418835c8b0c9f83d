"""Runs the embedded server for as long as any command holds the users' lock, and restarts it if it dies.

The kernel releases a lock however its holder ends, so even a killed command leaves no server behind.
This file runs as a script in a bare interpreter: `supervisor.py USERS_LOCK SERVER [ARGUMENT ...]`.
"""

import fcntl
import subprocess
import sys
import threading
import time

_SHORTEST_GOOD_LIFE = 1.0
_MOST_QUICK_DEATHS = 3


def keep(users_lock: str, command: list[str]) -> None:
    unused, starting = threading.Event(), threading.Lock()

    def start() -> subprocess.Popen[bytes]:
        # The server inherits the supervisor's lock, so no second one can open the same files while it lives.
        return subprocess.Popen(command, close_fds=False)

    def stop_when_unused() -> None:
        with open(users_lock) as users:
            fcntl.flock(users, fcntl.LOCK_EX)
            with starting:
                unused.set()
                server.terminate()
            # Holding the lock to the end makes a newcomer wait for a fresh server, not join a dying one.
            threading.Event().wait()

    server = start()
    threading.Thread(target=stop_when_unused, daemon=True).start()
    quick_deaths = 0
    while True:
        started = time.monotonic()
        server.wait()
        quick_deaths = quick_deaths + 1 if time.monotonic() - started < _SHORTEST_GOOD_LIFE else 0
        with starting:
            # Status 1 is the server's refusal of its files or settings, which a restart does not cure.
            if unused.is_set() or server.returncode == 1 or quick_deaths == _MOST_QUICK_DEATHS:
                return
            server = start()


if __name__ == "__main__":
    keep(sys.argv[1], sys.argv[2:])
