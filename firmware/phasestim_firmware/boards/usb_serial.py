"""A Pico's USB serial port, used so that no call can block for long, whatever the host or the cable does.

MicroPython's write waits 500 ms for room in its buffer, and in version 1.25 for ever if the cable is out.
Its poll says only that one byte fits, and says so always once the cable is out. The buffer empties in whole
packets, so a whole packet fits too if the reply began in an empty buffer and the bus is alive.
"""

import select
import sys
import time

import machine
from phasestim_core import drain

from .base import elapsed_ms
from .polling import poller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET_BYTES = 64
_REPLY_PATIENCE_MS = 50
# The USB controller's registers, on both chips: the host's frame number, which counts milliseconds, and the
# control word of the endpoint on which MicroPython sends.
_FRAME_NUMBER = 0x50110048
_FRAME_MASK = 0x7FF
_SEND_CONTROL = 0x50100090
_PACKET_WAITS = 1 << 10
_OVER_A_FRAME_US = 1100


class UsbSerial:
    """The link's methods of `Board`."""

    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._readable = poller(self._input, select.POLLIN)
        self._writable = poller(self._output, select.POLLOUT)
        self._time: Any = time
        self._frame_lag_ms = 0

    def read_into(self, buffer: bytearray) -> int:
        return drain(self._input, buffer)

    def wait(self, timeout_ms: int) -> None:
        self._readable.ipoll(timeout_ms)

    def write(self, buffer: bytearray, count: int) -> None:
        """What the host has not taken in time is dropped, and it will ask again."""
        began_ms = self._time.ticks_ms()
        if not self.flush():
            return
        sent = 0
        while sent < count and self._has_room(began_ms):
            self._output.write(buffer, sent, min(_PACKET_BYTES, count - sent))
            sent += _PACKET_BYTES

    def flush(self) -> bool:
        """Wait a little for the host to take all that was written, and say whether it has."""
        for _ in range(_REPLY_PATIENCE_MS):
            if not machine.mem16[_SEND_CONTROL] & _PACKET_WAITS:
                return True
            self._time.sleep_ms(1)
        return False

    def _has_room(self, began_ms: int) -> bool:
        patience_ms = _REPLY_PATIENCE_MS - elapsed_ms(self._time.ticks_ms(), began_ms)
        for _ in self._writable.ipoll(max(patience_ms, 0)):
            return (self._lag_ms() - self._frame_lag_ms) & _FRAME_MASK <= 1 or self._bus_is_alive()
        return False

    def _lag_ms(self) -> int:
        """How far the frame number is behind the board's clock. This stays put while the bus is alive."""
        return (self._time.ticks_ms() - machine.mem32[_FRAME_NUMBER]) & _FRAME_MASK

    def _bus_is_alive(self) -> bool:
        frame = machine.mem32[_FRAME_NUMBER]
        self._time.sleep_us(_OVER_A_FRAME_US)
        if machine.mem32[_FRAME_NUMBER] == frame:
            return False
        self._frame_lag_ms = self._lag_ms()
        return True
