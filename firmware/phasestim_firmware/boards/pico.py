"""The Raspberry Pi Pico and Pico 2 on stock MicroPython: USB serial, littlefs, watchdog, live hardware."""

import sys
import time

import machine
import rp2
from phasestim_core import intake

from micropython import kbd_intr

from .. import heap
from ..frontend.hardware import LiveHardware, read_wiring
from .pages import FlashBoard
from .usb_serial import UsbSerial

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .base import FrontEnd, Trigger

_FOLDER = "/phasestim"
_CTRL_C = 3
# A host's driver drops what its program has not yet read when the port vanishes.
_LAST_WORDS_MS = 50
# The RP2040 allows 8.3 s at most. Writing the largest slot erases up to ten sectors, 0.4 s each at worst.
_WATCHDOG_MS = 6000
_MAX_WATCHDOG_RESETS = 3
_HEAP_TO_LEAVE_BYTES = 36 * 1024  # 20 KB for the drivers, which are imported later, and passing needs

_IS_RP2350 = "RP2350" in sys.implementation._machine
# The largest core, and a quarter or half of a second from four chips.
_ROOM_BYTES = (72 if _IS_RP2350 else 56) * 1024
_WATCHDOG_REGISTERS = 0x400D8000 if _IS_RP2350 else 0x40058000
_CONTROL_CLEAR = _WATCHDOG_REGISTERS + 0x3000
_ENABLE = 1 << 30
# Scratch registers outlast a reset. The first is free; in the fifth, the SDK marks a watchdog that guards
# the program, as opposed to one that `machine.reset` has set off.
_RESET_COUNT = _WATCHDOG_REGISTERS + 0x0C
_PURPOSE = _WATCHDOG_REGISTERS + 0x1C
_GUARDING = 0x6AB73121


class PicoBoard(FlashBoard):
    name = "pico2" if _IS_RP2350 else "pico"
    request_bytes = 2032  # USB holds the host back while the input buffer is full

    def __init__(self) -> None:
        super().__init__(_FOLDER, rp2.Flash())
        self._live = LiveHardware(machine, rp2, time, intake)
        self._serial = serial = UsbSerial()
        # Bound here, since a Python call more on each turn of the loop would show in the load.
        self.read_into, self.write, self.wait = serial.read_into, serial.write, serial.wait  # type: ignore[method-assign]
        self.ticks_ms, self.ticks_us = time.ticks_ms, time.ticks_us  # type: ignore[method-assign, attr-defined]
        self._room: Any = None
        self._reset_cause = _reset_cause()
        kbd_intr(-1)
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def feed_watchdog(self) -> None:
        self._watchdog.feed()

    def new_core(self, module: "Any", image: "Any") -> "Any":
        """The core and the ring share one lasting buffer, since a used heap has no holes of their sizes."""
        self._room = self._room or heap.largest_buffer(_ROOM_BYTES, _HEAP_TO_LEAVE_BYTES)
        state_bytes = module.state_bytes(image) + 3 & ~3
        if state_bytes > len(self._room):
            raise MemoryError
        self._live.ring_room = self._room[state_bytes:]
        return module.Core(image, self._room)

    def check_live(self, description: "Any", image: "Any") -> None:
        read_wiring(description, image)

    def open_live(self, description: "Any", image: "Any") -> "tuple[FrontEnd, Trigger | None]":
        wiring = read_wiring(description, image)
        assert wiring is not None
        self._watchdog.feed()
        return self._live.open(wiring)

    def claim_outputs(self, description: "Any") -> None:
        self._live.claim_outputs(description)

    def outputs_low(self) -> None:
        self._live.outputs_low()

    def reset_cause(self) -> str:
        return self._reset_cause

    def reset(self) -> None:
        self._live.close()
        self._serial.flush()
        time.sleep_ms(_LAST_WORDS_MS)  # type: ignore[attr-defined]
        machine.reset()

    def leave(self) -> None:
        """MicroPython has no call that stops the watchdog, so clear its enable bit, as the SDK does."""
        try:
            self._live.close()
        finally:
            machine.mem32[_CONTROL_CLEAR] = _ENABLE
            machine.mem32[_PURPOSE] = 0
            kbd_intr(_CTRL_C)


def main() -> None:
    """Run the firmware, unless it keeps hanging: then leave the REPL to whoever comes to mend it."""
    resets = machine.mem32[_RESET_COUNT] + 1 if _reset_cause() == "watchdog" else 0
    machine.mem32[_RESET_COUNT] = resets
    if resets >= _MAX_WATCHDOG_RESETS:
        machine.mem32[_PURPOSE] = 0
        print("phasestim: stopped after %d watchdog resets" % resets)
        return
    import phasestim_core

    from ..main import run

    board = PicoBoard()
    try:
        run(board, phasestim_core)
    finally:
        board.leave()


def _reset_cause() -> str:
    if machine.reset_cause() != machine.WDT_RESET:
        return "power"
    return "watchdog" if machine.mem32[_PURPOSE] == _GUARDING else "reset"
