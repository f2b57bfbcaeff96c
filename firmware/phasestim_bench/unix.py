"""MicroPython's unix port. The link is its standard input and output, which must not block."""

import os
import select
import sys
import time

import phasestim_core

from phasestim_firmware.boards.base import FIRST_WRAP_MS, TICKS_MASK
from phasestim_firmware.boards.polling import poller

from .board import BenchBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# As on a Pico, output that nobody reads is dropped after this long.
_WRITE_PATIENCE_MS = 500


class UnixBoard(BenchBoard):
    name = "unix"

    def __init__(self, folder: str) -> None:
        super().__init__(folder, phasestim_core.intake)
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._readable = poller(self._input, select.POLLIN)
        self._writable = poller(self._output, select.POLLOUT)
        self._wrap_ms = time.ticks_ms() + FIRST_WRAP_MS  # type: ignore[attr-defined]

    def read_into(self, buffer: bytearray) -> int:
        # Polling first avoids a failed read, which would allocate an exception.
        for _ in self._readable.ipoll(0):
            try:
                return self._input.readinto(buffer) or 0
            except OSError:
                raise SystemExit  # the other end of the pty has gone
        return 0

    def write(self, buffer: bytearray, count: int) -> None:
        sent = 0
        while sent < count:
            for _ in self._writable.ipoll(_WRITE_PATIENCE_MS):
                sent += self._output.write(buffer, sent, count - sent) or 0
                break
            else:
                return

    def wait(self, timeout_ms: int) -> None:
        self._readable.ipoll(timeout_ms)

    def ticks_ms(self) -> int:
        return (time.ticks_ms() - self._wrap_ms) & TICKS_MASK  # type: ignore[attr-defined]

    def ticks_us(self) -> int:
        return time.ticks_us() & TICKS_MASK  # type: ignore[attr-defined]


def main() -> None:
    from phasestim_firmware.main import run

    run(UnixBoard(os.getenv("PHASESTIM_STATE") or "."), phasestim_core)
