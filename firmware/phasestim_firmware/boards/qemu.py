"""The emulated Cortex-M, on the MicroPython port in `firmware/ports/qemu`."""

import time

import _link
import machine
import phasestim_core

import micropython

from ..main import run
from .files import FileBoard

_CTRL_C = 3


class QemuBoard(FileBoard):
    name = "qemu"
    virtual = True
    request_bytes = 4080

    def __init__(self) -> None:
        super().__init__("/")
        micropython.kbd_intr(-1)

    def read_into(self, buffer: bytearray) -> int:
        return _link.read_into(buffer)

    def write(self, buffer: bytearray, count: int) -> None:
        _link.write(buffer, count)

    def wait(self, timeout_ms: int) -> None:
        _link.wait(timeout_ms)

    def ticks_ms(self) -> int:
        return time.ticks_ms()  # type: ignore[attr-defined]

    def ticks_us(self) -> int:
        return time.ticks_us()  # type: ignore[attr-defined]

    def reset(self) -> None:
        machine.reset()

    def leave(self) -> None:
        micropython.kbd_intr(_CTRL_C)


def main() -> None:
    run(QemuBoard(), phasestim_core)
