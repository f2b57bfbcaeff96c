"""What a process needs to know of its machine and its parent."""

import os
import sys
import threading


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def end_with_parent(status: int) -> None:
    """From now on, exit as soon as standard input closes, as it does when the parent dies."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(status)

    threading.Thread(target=watch, daemon=True).start()
