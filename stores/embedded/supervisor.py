"""Runs the embedded server for as long as any command holds the users' lock, and restarts it if it dies.

The kernel releases a lock however its holder ends, so even a killed command leaves no server behind.
The server's file holds every write, those of deleted posts too, so it is rewritten after an erasure.
This file runs as a script in a bare interpreter: `supervisor.py USERS_LOCK SOCKET SERVER [ARGUMENT ...]`.
"""

import fcntl
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

_SHORTEST_GOOD_LIFE = 1.0
_MOST_QUICK_DEATHS = 3
# The status with which the server gives up on its files or settings.
_GAVE_UP = 1
_ROOM_NEEDED = 16 * 1024 * 1024
_LOOK_EVERY = 2.0

# Writers raise this count with each erasure; see stores/content/posts.py.
_ERASURES = "grox:erasures"
# Version 0.1 kept no such count. A store without this file may hold deleted text, and is rewritten once.
_COUNTS_ERASURES = Path("erasures.counted")
_CLEAR_IF_UNCHANGED = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"
# A stream of deletions must not keep a core busy, so a pause of this many times its length follows a rewrite.
_PAUSE_FACTOR = 20
_LONGEST_PAUSE = 600


class Supervisor:
    def __init__(self, address: str, command: list[str]) -> None:
        self._address = address
        self._command = command
        self._unused = threading.Event()
        self._starting = threading.Lock()
        self._rewriting = threading.Lock()
        if not Path("appendonlydir").exists():
            _COUNTS_ERASURES.touch()
        self._server = self._start()

    def run(self, users_lock: str) -> None:
        """Returns when the server has ended for good."""
        threading.Thread(target=self._stop_when_unused, args=(users_lock,), daemon=True).start()
        threading.Thread(target=self._rewrite_after_erasures, daemon=True).start()
        quick_deaths = 0
        while True:
            started = time.monotonic()
            self._server.wait()
            quick_deaths = quick_deaths + 1 if time.monotonic() - started < _SHORTEST_GOOD_LIFE else 0
            # A restart does not cure damaged files or wrong settings, but a full disk may be given room.
            if self._server.returncode == _GAVE_UP and (quick_deaths or not self._waited_for_room()):
                return
            with self._starting:
                if self._unused.is_set() or quick_deaths == _MOST_QUICK_DEATHS:
                    return
                self._server = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        # The server inherits the supervisor's lock, so no second one can open the same files while it lives.
        return subprocess.Popen(self._command, close_fds=False)

    def _waited_for_room(self) -> bool:
        """False at once unless the server ended for a failed write."""
        with open("server.log", "rb") as log:
            log.seek(max(log.seek(0, 2) - 1000, 0))
            if b"AOF write error" not in log.read() and shutil.disk_usage(".").free > _ROOM_NEEDED:
                return False
        while not self._unused.wait(_LOOK_EVERY):
            if shutil.disk_usage(".").free > _ROOM_NEEDED:
                return True
        return False

    def _stop_when_unused(self, users_lock: str) -> None:
        with open(users_lock) as users:
            fcntl.flock(users, fcntl.LOCK_EX)
            self._rewrite_if_erased()
            with self._starting:
                self._unused.set()
                self._server.terminate()
            # Holding the lock to the end makes a newcomer wait for a fresh server, not join a dying one.
            threading.Event().wait()

    def _rewrite_after_erasures(self) -> None:
        pause = _LOOK_EVERY
        while not self._unused.wait(pause):
            started = time.monotonic()
            self._rewrite_if_erased()
            pause = min(max(_PAUSE_FACTOR * (time.monotonic() - started), _LOOK_EVERY), _LONGEST_PAUSE)

    def _rewrite_if_erased(self) -> None:
        """The count stays until a rewrite has succeeded, so one that fails or is cut short is made again."""
        with self._rewriting, socket.socket(socket.AF_UNIX) as link:
            try:
                link.settimeout(60)
                link.connect(self._address)
                count = _ask(link, "GET", _ERASURES)
                if not count.isdigit() and _COUNTS_ERASURES.exists():
                    return
                # A rewrite that is under way may have begun before the erasure.
                _wait_for_rewrite(link)
                started = _ask(link, "BGREWRITEAOF").startswith("Background")
                if started and "aof_last_bgrewrite_status:ok" in _wait_for_rewrite(link):
                    _ask(link, "EVAL", _CLEAR_IF_UNCHANGED, "1", _ERASURES, count)
                    _COUNTS_ERASURES.touch()
            except OSError as error:
                if self._server.poll() is None and not isinstance(error, FileNotFoundError):
                    print(f"Could not rewrite the store's files: {error}", flush=True)


def _wait_for_rewrite(link: socket.socket) -> str:
    """The server's report on its files, once no rewrite is under way or due."""
    while True:
        report = _ask(link, "INFO", "persistence")
        if "aof_rewrite_in_progress:1" not in report and "aof_rewrite_scheduled:1" not in report:
            return report
        time.sleep(0.02)


def _ask(link: socket.socket, *words: str) -> str:
    """The server's answer to a command in ASCII that gives one string: empty for none, or an error's text."""
    link.sendall("".join([f"*{len(words)}\r\n", *(f"${len(word)}\r\n{word}\r\n" for word in words)]).encode())
    with link.makefile("rb") as answer:
        line = answer.readline().decode().strip()
        if not line:
            raise ConnectionError("the server closed the connection")
        if line == "$-1":
            return ""
        return answer.read(int(line[1:]) + 2).decode().strip() if line.startswith("$") else line[1:]


if __name__ == "__main__":
    Supervisor(sys.argv[2], sys.argv[3:]).run(sys.argv[1])
