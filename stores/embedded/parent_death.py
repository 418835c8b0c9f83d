"""Starts a program that gets SIGTERM when the thread that started it ends, where the system allows that.

It is a script that asks the kernel and then becomes the program. A `preexec_fn` would run between fork and
exec, where a process with threads can deadlock.
"""

import ctypes
import os
import signal
import sys
from collections.abc import Sequence

_PR_SET_PDEATHSIG = 1


def ending_with_parent(command: Sequence[str]) -> list[str]:
    return [sys.executable, "-IS", __file__, *command]


def signal_at_parents_end(number: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, number)


if __name__ == "__main__":
    signal_at_parents_end(signal.SIGTERM)
    os.execv(sys.argv[1], sys.argv[1:])
