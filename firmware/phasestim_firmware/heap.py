"""MicroPython's heap: locking it, to prove that the sample path allocates nothing, and measuring it."""

import gc
import sys

TYPE_CHECKING = False

if not TYPE_CHECKING and sys.implementation.name == "micropython":
    from micropython import heap_lock, heap_unlock

    def free_bytes() -> int:
        gc.collect()
        return gc.mem_free()

    def pack_tightly(wanted: bool) -> None:
        gc.threshold(2048 if wanted else -1)

    collect = gc.collect
else:

    def heap_lock() -> None:
        """CPython has no such lock."""

    def free_bytes() -> int:
        return 0

    def pack_tightly(wanted: bool) -> None:
        """Collect often, so that imports refill their holes, which would waste 13 KB of a Pico's heap.

        Not while samples flow: the frames of large functions count as allocations, though freed at once.
        """

    heap_unlock = collect = heap_lock

_locked = False


def set_locked(locked: bool) -> bool:
    """Lock or unlock the heap, and return how it was."""
    global _locked
    was_locked = _locked
    if locked and not was_locked:
        heap_lock()
    elif was_locked and not locked:
        heap_unlock()
    _locked = locked
    return was_locked


def largest_buffer(most_bytes: int, spare_bytes: int) -> memoryview:
    """As large as the heap allows, if `spare_bytes` are to stay free."""
    size = max(min(most_bytes, free_bytes() - spare_bytes), 0)
    while True:
        try:
            return memoryview(bytearray(size))
        except MemoryError:
            if size < 1024:
                raise
            size -= 1024
