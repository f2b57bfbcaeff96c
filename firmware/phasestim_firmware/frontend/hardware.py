"""A board's live hardware: from a stored description and plan to running drivers."""

import json

from ..buffers import get30
from .wiring import Wiring, check_description, output_pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..boards.base import FrontEnd, Trigger
    from .ring import RingFrontEnd
    from .trigger import PioTrigger

# A plan image is a header, the core's settings, the plan's JSON and a CRC.
_HEADER_BYTES = 20
_SETTINGS_WORDS_AT = 12
_FIRST_UNNEEDED_KEY = b',"bands":'
_SCAN_BYTES = 256


def read_wiring(description: "Any", image: "Any") -> "Wiring | None":
    """Check a description, and a plan against it if there is one. Raises ValueError with the reason."""
    if not description:
        raise ValueError("the board has no description of its hardware")
    try:
        parsed = json.loads(bytes(description))
    except ValueError:
        raise ValueError("the board description is not JSON")
    try:
        if image is None:
            check_description(parsed)
            return None
        return Wiring(parsed, _plan_in(image))
    except (ArithmeticError, AttributeError, LookupError, TypeError):
        raise ValueError("the board description is malformed. Store it with `phasestim hardware set`")


def _plan_in(image: "Any") -> "Any":
    """The plan's JSON up to its bands. The rest is of no use here, and could fill a Pico's heap."""
    start = _HEADER_BYTES + 4 * get30(image, _SETTINGS_WORDS_AT)
    for at in range(start, len(image), _SCAN_BYTES):
        found = bytes(image[at : at + _SCAN_BYTES + len(_FIRST_UNNEEDED_KEY)]).find(_FIRST_UNNEEDED_KEY)
        if found >= 0:
            return json.loads(bytes(image[start : at + found]) + b"}}")
    raise ValueError("the plan does not name its channels. Store it with `phasestim flash`")


class LiveHardware:
    """The live part of the board interface, on modules that behave like the rp2 port's."""

    def __init__(self, machine: "Any", rp2: "Any", time: "Any", intake: "Any", capture: "Any" = None) -> None:
        """`intake` is the core's. `capture` stands in for the class of that name."""
        self.machine, self.time, self.intake = machine, time, intake
        self._rp2, self._capture = rp2, capture
        self._front_end: RingFrontEnd | None = None
        self._trigger: PioTrigger | None = None
        self._output_pins: list[int] = []
        self.ring_room: Any = None
        """A buffer in which the ring must lie; without one it comes from the heap."""

    def open(self, wiring: Wiring) -> "tuple[FrontEnd, Trigger | None]":
        """Start the drivers, outputs first. Only those in use are imported, to spare the heap."""
        self.close()
        try:
            self._output_pins = wiring.output_pins
            self._hold_low(wiring.output_pins)
            if wiring.site_pins:
                from .trigger import PioTrigger

                self._trigger = PioTrigger(wiring, self.machine, self._rp2, self.time)
                timed = wiring.site_pins + [wiring.blanking_pin]
                self._hold_low([pin for pin in wiring.output_pins if pin not in timed])
            self._front_end = self._new_front_end(wiring)
            self._front_end.start()
            if self._trigger:
                self._trigger.clock = self._front_end.clock
        except BaseException:
            self.close()
            raise
        return self._front_end, self._trigger

    def claim_outputs(self, description: "Any") -> None:
        """Drive all described outputs low. A description that breaks the rules moves no pin."""
        try:
            read_wiring(description, None)
        except ValueError:
            return
        self.close()
        self._hold_low(output_pins(json.loads(description)))

    def outputs_low(self) -> None:
        if self._trigger:
            self._trigger.off()
            self._trigger.set_armed(False)

    def close(self) -> None:
        """Stop everything. The outputs stay low without the state machine, also over a soft reset."""
        self._hold_low(self._output_pins)
        self._output_pins = []
        if self._trigger:
            self._trigger.close()
        if self._front_end:
            self._front_end.stop()
        self._front_end = self._trigger = None

    def new_capture(self, wiring: Wiring, ring: bytearray) -> "Any":
        if self._capture:
            return self._capture(wiring, ring)
        from .capture import Capture

        return Capture(wiring, ring)

    def _new_front_end(self, wiring: Wiring) -> "RingFrontEnd":
        if wiring.front_end["type"] == "adc":
            from .ring import RingFrontEnd

            return RingFrontEnd(wiring, self)
        from .ads1299 import Ads1299

        return Ads1299(wiring, self)

    def _hold_low(self, pins: "list[int]") -> None:
        pin_type = self.machine.Pin
        for pin in pins:
            pin_type(pin, pin_type.OUT, pin_type.PULL_DOWN, value=0)
