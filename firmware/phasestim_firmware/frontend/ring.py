"""The ring of raw frames as the main loop sees it. The work on each frame is in `csrc/core/intake.c`."""

from array import array

from ..boards.base import FAULT_STALLED, TICKS_MASK, FrontEnd
from ..buffers import move
from .clock import SampleClock
from .wiring import INPUTS_PER_CHIP, MAX_CHIPS, Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TIME_BYTES = 4
CHIP_BYTES = 28
_STATUS_BYTES = 3
_ADC_INPUT_BYTES = 4

# The ring holds as much time as fits its usual size, within these bounds, or less if its room is short.
_USUAL_BYTES = 16384
_SHORTEST_MS, _WANTED_MS, _LONGEST_MS = 250, 500, 2000
# Longer than any stimulation pulse, which may trip the lead-off comparators for a sample or two.
_FAULT_MS = 20
_FAULT_HOLD_MS = 500
_RATE_CHECK_MS = 60
_RATE_TOLERANCE = 0.1

# Words of `ps_intake_state`.
_NEWEST_FRAME, _NEWEST_US, _PERIOD_Q8, _GAP, _FAULT, _OVERRUNS, _CLIPPED = range(7)
_CHIPS, _LEAD_OFF, _LEVELS, _COMMON = 9, 31, 67, 99
_CURSOR_WORDS = 7
_UNSET = 0x3FFFFFFF


class RingFrontEnd(FrontEnd):
    """A front end whose frames are captured without the processor. As it stands, it is the Pico's own ADC."""

    def __init__(self, wiring: Wiring, parts: "Any", sensed: "Any" = ()) -> None:
        """`parts` is a `LiveHardware`. `sensed` has, for each ADS1299, the lead-off bits to watch."""
        self._rate_hz, self._time = wiring.rate_hz, parts.time
        self._intake, self._ticks_us = parts.intake, parts.time.ticks_us
        self._frame_bytes = TIME_BYTES + (CHIP_BYTES * len(sensed) or _ADC_INPUT_BYTES * len(wiring.inputs))
        self._ring = _new_ring(self._frame_bytes, wiring.rate_hz, parts.ring_room)
        self._state = _new_state(wiring, sensed, self._frame_bytes, len(self._ring))
        delay_half_periods = 3 if sensed else 0  # the ADS1299's third-order sinc filter
        self.delay_us = delay_half_periods * 500_000 // wiring.rate_hz
        self.clock = SampleClock(wiring.rate_hz, delay_half_periods, self._state)
        self._capture = parts.new_capture(wiring, self._ring)
        self._channel = self._capture.channel

    def start(self) -> None:
        """Raises OSError unless frames come at the right rate, as a wrong clock would shift every band."""
        self._capture.start()
        self._time.sleep_ms(_RATE_CHECK_MS)
        periods = (len(self._ring) - 4 * self._channel.count) // self._frame_bytes - 1
        if periods < 1:
            raise OSError("the converter signals no data. Check the DRDY wire")
        first_us = self._time_of(0)
        period_q8 = ((self._time_of(periods) - first_us & TICKS_MASK) << 8) // periods
        found_hz = 256_000_000 // period_q8
        if abs(found_hz - self._rate_hz) > _RATE_TOLERANCE * self._rate_hz:
            raise OSError(
                "the converter gives about %d samples/s, not %d. Check that its clock is 2.048 MHz"
                % (found_hz, self._rate_hz)
            )
        state = self._state
        state[_NEWEST_FRAME], state[_PERIOD_Q8] = TICKS_MASK, period_q8
        state[_NEWEST_US] = first_us - (period_q8 >> 8) & TICKS_MASK

    def stop(self) -> None:
        """Also give up the ring, whose room the next plan may need."""
        if self._capture:
            self._capture.stop()
        self._capture = None
        self._ring, self._channel, self._intake = bytearray(), _Stopped, _Stopped.intake
        self._state[_FAULT] = FAULT_STALLED

    def read_into(self, buffer: bytearray, max_frames: int) -> int:
        return self._intake(
            self._state, self._ring, self._channel.count, self._ticks_us(), buffer, max_frames
        )

    def take_gap(self) -> int:
        state = self._state
        self._intake(state, self._ring, self._channel.count, self._ticks_us(), state, 0)
        lost = state[_GAP]
        state[_GAP] = 0
        return lost

    def fault(self) -> int:
        state = self._state
        self._intake(state, self._ring, self._channel.count, self._ticks_us(), state, 0)
        return state[_FAULT]

    @property
    def overruns(self) -> int:  # type: ignore[override]
        return self._state[_OVERRUNS]

    @property
    def clipped(self) -> int:  # type: ignore[override]
        return self._state[_CLIPPED]

    @property
    def lead_off(self) -> int:  # type: ignore[override]
        inputs = 0
        for chip in range(self._state[_CHIPS]):
            bits = self._state[_LEAD_OFF + chip]
            inputs |= ((bits >> 8 | bits) & 0xFF) << INPUTS_PER_CHIP * chip
        return inputs

    def _time_of(self, frame: int) -> int:
        at = frame * self._frame_bytes
        return int.from_bytes(self._ring[at : at + TIME_BYTES], "big") & TICKS_MASK


class _Stopped:
    count = 0

    @staticmethod
    def intake(state: "Any", ring: "Any", count: int, now_us: int, out: "Any", max_frames: int) -> int:
        return 0


def _new_ring(frame_bytes: int, rate_hz: int, room: "Any") -> "Any":
    duration_ms = max(_WANTED_MS, min(1000 * _USUAL_BYTES // (frame_bytes * rate_hz), _LONGEST_MS))
    size = (duration_ms * rate_hz // 1000 + 2) * frame_bytes
    ring = bytearray(size) if room is None else room[: min(size, len(room) - len(room) % frame_bytes)]
    if len(ring) < (_SHORTEST_MS * rate_hz // 1000 + 2) * frame_bytes:
        raise MemoryError("the plan leaves too little memory for the samples")
    ring[0], cleared = 0, 1
    while cleared < len(ring):
        move(ring, cleared, ring, 0, min(cleared, len(ring) - cleared))
        cleared *= 2
    ring[-frame_bytes : TIME_BYTES - frame_bytes] = b"\xff" * TIME_BYTES  # as if that frame had been read
    return ring


def _new_state(wiring: Wiring, sensed: "Any", frame_bytes: int, ring_bytes: int) -> "Any":
    rate_hz, inputs = wiring.rate_hz, wiring.inputs
    scale_q22 = round(wiring.counts_per_step * (1 << 22))
    mean_shift = 1
    while 1 << mean_shift < rate_hz:  # a time constant of 2 to 4 s
        mean_shift += 1
    words = [0] * (_CLIPPED + 1)
    words += [frame_bytes // 4, ring_bytes // 4, len(sensed), len(inputs), len(wiring.averaged)]
    words += [len(wiring.channels), 0x800000 if sensed else 0, scale_q22 >> 7, scale_q22 & 127]
    words += [min((32767 << 22) // scale_q22, 0xFFFFFF), mean_shift]
    words += [max(2, rate_hz * _FAULT_MS // 1000), rate_hz * _FAULT_HOLD_MS // 1000]
    words += [0] * _CURSOR_WORDS + list(sensed) + [0] * (2 * MAX_CHIPS - len(sensed))
    for place, number in enumerate(inputs):
        chip, pin = divmod(number, INPUTS_PER_CHIP)
        words.append(
            TIME_BYTES + (chip * CHIP_BYTES + _STATUS_BYTES + 3 * pin if sensed else _ADC_INPUT_BYTES * place)
        )
    words += [0] * (_COMMON + 1 - len(words))
    for plus, minus in wiring.channels:
        subtracted = _COMMON if minus is None else _LEVELS + inputs.index(minus)
        words += [4 * (_LEVELS + inputs.index(plus)), 4 * subtracted, _UNSET, 0]
    return array("i", words)
