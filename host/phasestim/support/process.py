"""What a process needs to know of its machine and its parent."""

import os
import sys
import threading
import time
from contextlib import suppress

_POLL_S = 0.2


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def end_with_parent(status: int) -> None:
    """From now on, exit as soon as standard input closes, as it does when the parent dies."""

    def watch() -> None:
        _wait_until_closed(sys.stdin.fileno())
        os._exit(status)

    threading.Thread(target=watch, daemon=True).start()


def _wait_until_closed(pipe: int) -> None:
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        # While a read of standard input is waiting, Windows cannot load a library such as NumPy's.
        with suppress(OSError):
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe), 0)
                time.sleep(_POLL_S)
    else:
        os.read(pipe, 1)
