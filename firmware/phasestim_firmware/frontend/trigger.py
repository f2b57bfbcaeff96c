"""Trigger pulses, blanking and the inhibit input on PIO, which neither Python nor a flash write can delay."""

from array import array

from ..boards.base import ALL_SITES, Trigger
from . import pio
from . import pulse_programs as programs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .clock import SampleClock
    from .wiring import Wiring

_TICK_HZ = 1_000_000
_QUEUED_PULSES = 4
_WIDTHS_US = (4, 4000)
_MOST_AHEAD_US = 1_000_000
# From reading the time until the state machine has its words, on an RP2040 at 125 MHz.
_HANDOVER_US = 15
# Once STOP is up, a pulse that had just begun has been counted within this time.
_SETTLE_US = 6


class PioTrigger(Trigger):
    """A pulse's sites move in the same clock cycle. What was queued ends by itself, with the pins low.

    A state machine drives a run of neighbouring pins, so it takes those between its own too, as inputs.
    Set up whatever else uses them afterwards, and then set `clock`.
    """

    clock: "SampleClock"

    def __init__(self, wiring: "Wiring", machine: "Any", rp2: "Any", time: "Any") -> None:
        self._machine, self._time = machine, time
        self._machines = pio.Machines(rp2)
        self._closed = self._armed = self._pending = self.in_train = False
        self._queued = self._shams = self._latest_shams = self._free_us = 0
        self.began_frame, self.began_us = -1, 0  # setting them for the first time may allocate
        self._words = array("I", (0, 0))
        self._lead = max(0, wiring.blanking_before_us - programs.LEAD_TICKS)
        self._tail = max(0, wiring.blanking_after_us - programs.TAIL_TICKS)
        try:
            self._load(wiring, machine.Pin, rp2.PIO)
        except BaseException:
            self._machines.unload()
            raise

    def _load(self, wiring: "Wiring", pin: "Any", modes: "Any") -> None:
        driven = wiring.site_pins + ([] if wiring.blanking_pin is None else [wiring.blanking_pin])
        span = range(min(driven), max(driven) + 1)
        self._site_bits = [1 << number - span[0] for number in wiring.site_pins]
        outputs = {"out_init": tuple(modes.OUT_LOW if each in driven else modes.IN_LOW for each in span)}
        shifts = {"out_shiftdir": modes.SHIFT_RIGHT}
        options, pins = dict(outputs, **shifts), {"out_base": pin(span[0])}
        if wiring.blanking_pin is not None:
            options["sideset_init"], pins["sideset_base"] = modes.OUT_LOW, pin(wiring.blanking_pin)
        load = self._machines.load
        self._timer = load(0, programs.TIMER, dict(shifts, fifo_join=modes.JOIN_TX), freq=_TICK_HZ)
        self._shaper = load(1, programs.SHAPER, options, freq=_TICK_HZ, **pins)
        self._counter = load(2, programs.COUNTER, {}, freq=_TICK_HZ)
        self._counter.active(1)
        self._guard = None
        if wiring.inhibit_pin is not None:
            inhibit = pin(wiring.inhibit_pin)
            self._guard = load(
                3, programs.GUARD, outputs, freq=_TICK_HZ, out_base=pin(span[0]), in_base=inhibit
            )
            self._inhibit = pin(wiring.inhibit_pin, pin.IN, pin.PULL_UP)
            self._guard.active(1)
        self._indicator = None if wiring.armed_pin is None else pin(wiring.armed_pin, pin.OUT, value=0)
        self.off()
        self._counter.exec(programs.RESET_COUNT)

    def fire(self, period_us: int, width_us: int, pulses: int, sites: int = ALL_SITES) -> bool:
        span = self._span(width_us)
        wait = period_us - span - programs.SPAN_TICKS - programs.REPEAT_TICKS
        # A negative count would wrap, and hold the pins high for over an hour.
        if wait < 1 or not 1 <= pulses <= 1 << programs.REPEAT_BITS:
            raise ValueError("the trigger cannot time this burst")
        pins = self._pins(sites)
        # Blanking that would run into the next pulse's ends just before it.
        if not self._begin(min(self._tail, wait - 1), wait, pins):
            return False
        self._words[0] = 0
        self._words[1] = span << programs.REPEAT_BITS | pulses - 1
        self._queued, self._pending = pulses, True
        self._shams = 0 if pins else pulses
        interrupts = self._machine.disable_irq()
        self._timer.put(self._words)
        now_us = self._time.ticks_us()
        self._machine.enable_irq(interrupts)
        self.began_frame = self.clock.frame_at(self._time.ticks_add(now_us, self._lead + programs.RISE_TICKS))
        self.began_us = self.clock.after_us
        return True

    def start_train(self) -> bool:
        if not self._begin(self._tail, 0, 0):
            return False
        self.in_train = True
        return True

    def pulse_at(self, frame: int, after_us: int, width_us: int, sites: int = ALL_SITES) -> bool:
        span, follows = self._span(width_us), self.busy()
        if not self.in_train or self._tripped() or self._shaper.tx_fifo() == _QUEUED_PULSES:
            return False
        due_us = self.clock.ticks_at(frame, after_us)
        if due_us < 0:
            return False
        pins = self._pins(sites)
        if not self._queue(due_us, span, pins, follows):
            return False
        if not self._queued:
            self.began_frame, self.began_us = frame, after_us
        self._queued += 1
        self._pending = True
        self._shams += 0 if pins else 1
        self._latest_shams = (self._latest_shams << 1 & 0xFF) + (0 if pins else 1)
        return True

    def _queue(self, due_us: int, span: int, pins: int, follows: bool) -> bool:
        """The timer counts its wait from the end of the pulse before, or from now if that is later."""
        time, words = self._time, self._words
        start_us = time.ticks_add(due_us, -self._lead - programs.RISE_TICKS - programs.FETCH_TICKS)
        wait = time.ticks_diff(start_us, self._free_us) if follows else _MOST_AHEAD_US
        least = self._tail if follows else 0
        words[1] = span << programs.REPEAT_BITS
        interrupts = self._machine.disable_irq()
        ahead = time.ticks_diff(start_us, time.ticks_us()) - _HANDOVER_US
        in_time = 0 <= ahead <= _MOST_AHEAD_US
        if in_time:
            wait = min(wait, ahead)
            words[0] = max(wait, least)
            self._shaper.put(pins)
            self._timer.put(words)
        self._machine.enable_irq(interrupts)
        if in_time:
            taken = programs.FETCH_TICKS + span + programs.SPAN_TICKS + programs.FREE_TICKS
            self._free_us = time.ticks_add(start_us, words[0] - wait + taken)
        return in_time

    def busy(self) -> bool:
        if self._pending:
            if self._tripped():
                self.off()
            elif self._count() == 2 * self._queued:
                self._pending = False
        return self._pending

    def pulses_sent(self) -> int:
        if self._shams == self._queued:
            return 0
        begun = self._count() + 1 >> 1
        shams = self._shams
        for place in range(min(self._queued - begun, 8)):
            shams -= self._latest_shams >> place & 1
        return begun - shams

    def off(self) -> None:
        if self._closed:
            return
        self._counter.exec(programs.RAISE_STOP)
        self._time.sleep_us(_SETTLE_US)
        self._shaper.exec(programs.PINS_LOW)
        self._rewind(self._timer)
        self._rewind(self._shaper)
        self._counter.exec(programs.CLEAR_GO)
        self._pending = self.in_train = False

    def set_armed(self, armed: bool) -> None:
        self._armed = armed
        if self._indicator and not self._closed:
            self._indicator.value(armed)

    def inhibited(self) -> bool:
        guard = self._guard
        if self._closed or not (guard and guard.rx_fifo()):
            return False
        if self._pending or self.in_train:
            self.off()
        if not (self._armed or self._inhibit.value()):
            self._rewind(guard)
            while guard.rx_fifo():
                guard.get()
            guard.active(1)
        return True

    def close(self) -> None:
        """End any burst and give the state machines back."""
        self.off()
        self.set_armed(False)
        self._closed = True
        self._machines.unload()

    def _begin(self, tail: int, later_waits: int, pins: int) -> bool:
        if self._closed or self.busy():
            return False
        self.in_train = False
        # In this order, since the guard pushes before it raises STOP: no opening can slip between the two.
        self._counter.exec(programs.CLEAR_STOP)
        if self._tripped():
            self.off()
            return False
        self._timer.active(0)
        pio.preset(self._timer, programs.ISR_FROM_OSR, later_waits)
        pio.preset(self._shaper, programs.ISR_FROM_OSR, tail << programs.LEAD_BITS | self._lead)
        pio.preset(self._shaper, programs.X_FROM_OSR, pins)
        self._counter.exec(programs.RESET_COUNT)
        self._queued = self._shams = self._latest_shams = 0
        self.began_frame = -1
        self._shaper.active(1)
        self._timer.active(1)
        return True

    def _span(self, width_us: int) -> int:
        if not _WIDTHS_US[0] <= width_us <= _WIDTHS_US[1]:
            raise ValueError("the trigger cannot time this width")
        return self._lead + width_us + programs.WIDTH_TICKS

    def _pins(self, sites: int) -> int:
        pins = 0
        for bit in self._site_bits:
            pins |= bit if sites & 1 else 0
            sites >>= 1
        return pins

    def _tripped(self) -> bool:
        return bool(self._guard and self._guard.rx_fifo())

    def _count(self) -> int:
        self._counter.exec(programs.COUNT_TO_ISR)
        self._counter.exec(programs.PUSH)
        return self._counter.get()

    def _rewind(self, state_machine: "Any") -> None:
        state_machine.active(0)
        # Restarting leaves the queue as it is, and a word left over would garble the next burst.
        while state_machine.tx_fifo():
            state_machine.exec(pio.PULL)
        state_machine.restart()
