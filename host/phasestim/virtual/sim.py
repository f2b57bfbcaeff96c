"""The `sim` board: the firmware under CPython, on the cffi core, with its link on a loopback socket.

`process.py` runs this module as a process. It prints its URL, and ends when its standard input does.
"""

import runpy
import select
import socket
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

from phasestim.core import module as core_module
from phasestim.support.process import end_with_parent
from phasestim_bench.board import BenchBoard
from phasestim_firmware.boards.base import FIRST_WRAP_MS, TICKS_MASK
from phasestim_firmware.main import run

_WRITE_PATIENCE_S = 0.5


class SimBoard(BenchBoard):
    """Like a serial line, it serves whoever connected last."""

    name = "sim"

    def __init__(self, folder: str) -> None:
        super().__init__(folder, core_module.intake)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self._wrap_ms = time.monotonic_ns() // 1_000_000 + FIRST_WRAP_MS
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read_into(self, buffer: bytearray) -> int:
        ready = self._readable(0)
        if self._listener in ready:
            self._accept()
        elif ready and self._host:
            with suppress(OSError):
                if count := self._host.recv_into(buffer):
                    return count
            self._hang_up()
        return 0

    def write(self, buffer: bytearray, count: int) -> None:
        if self._host:
            with suppress(OSError):
                self._host.sendall(memoryview(buffer)[:count])

    def wait(self, timeout_ms: int) -> None:
        self._readable(timeout_ms / 1000)

    def ticks_ms(self) -> int:
        return (time.monotonic_ns() // 1_000_000 - self._wrap_ms) & TICKS_MASK

    def ticks_us(self) -> int:
        return time.monotonic_ns() // 1000 & TICKS_MASK

    def _readable(self, timeout_s: float) -> list[socket.socket]:
        return select.select([self._listener, *([self._host] if self._host else [])], [], [], timeout_s)[0]

    def _accept(self) -> None:
        self._hang_up()
        with suppress(OSError):
            self._host = self._listener.accept()[0]
            self._host.settimeout(_WRITE_PATIENCE_S)
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


def _main() -> None:
    folder, *replacement = sys.argv[1:]
    module = SimpleNamespace(**runpy.run_path(replacement[0])) if replacement else core_module
    board = SimBoard(folder)
    end_with_parent(status=0)
    print(board.url, flush=True)
    run(board, module)


if __name__ == "__main__":
    _main()
