"""The Pico's own 12-bit converter as a front end, for a bench test with a signal generator."""

from . import pio
from .ring import RingFrontEnd
from .ring_state import SAMPLES_AT, STATUS_AT, STATUS_MARK
from .wiring import Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The sample clock is a state machine because, unlike `machine.Timer`, it gives a hard interrupt on
# every version of MicroPython, and its fractional divider reaches rates such as 512 Hz.
_STATE_MACHINE = 7
_CLOCK_PROGRAM = (0xDF10,)  # irq 0 rel [31]
_CYCLES_PER_SAMPLE = 32


class Adc(RingFrontEnd):
    """Reads the inputs one after the other on each tick of the sample clock."""

    def __init__(self, wiring: Wiring, machine: "Any", rp2: "Any", time: "Any") -> None:
        super().__init__(wiring, time, [0])
        self.raw[STATUS_AT] = STATUS_MARK
        pins = wiring.front_end["pins"]
        self._inputs = [
            (machine.ADC(machine.Pin(pins[number])), SAMPLES_AT + 3 * number) for number in wiring.inputs
        ]
        self._machines = pio.Machines(rp2)
        self._clock = self._machines.load(
            _STATE_MACHINE, _CLOCK_PROGRAM, {}, freq=_CYCLES_PER_SAMPLE * wiring.rate_hz
        )
        self.begin()
        self._clock.irq(handler=self._on_tick, hard=True)
        self._clock.active(1)

    def stop(self) -> None:
        self._clock.irq(handler=None)
        self._machines.unload()

    def _on_tick(self, clock: "Any") -> None:
        now_us = self._ticks_us()
        raw = self.raw
        for converter, at in self._inputs:
            level = converter.read_u16()
            raw[at] = level >> 8 ^ 0x80
            raw[at + 1] = level & 0xFF
        self.accept(now_us)
