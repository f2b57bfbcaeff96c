"""The sample ring's state, in 32-bit words, and the interrupt's machine code that converts frames into it.

A raw frame is one `CHIP_BYTES` block per chip: a byte of padding, 24 status bits, then eight
big-endian 24-bit samples. The interrupt owns the ring's head and the main loop its tail.
"""

import sys
from array import array

from ..boards.base import FAULT_FRAMING, FAULT_LEAD_OFF
from .wiring import INPUTS_PER_CHIP, Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

if not TYPE_CHECKING and sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from . import _plain_python as micropython
    from ._plain_python import const, ptr8, ptr32

CHIP_BYTES = const(28)
STATUS_AT = const(1)
SAMPLES_AT = const(4)
STATUS_MARK = const(0xC0)

# Longer than any stimulation pulse, which may trip the lead-off comparators for a sample or two.
_FAULT_MS = 20

# Words of the state. All stay in 0 .. 2^31 - 1, since viper reads words as signed on a 32-bit
# processor and as unsigned on a 64-bit one.
HEAD = const(0)
TAIL = const(1)
CAPACITY = const(2)
CHIPS = const(3)
_INPUTS = const(4)
_AVERAGED = const(5)
_CHANNELS = const(6)
_SCALE_Q15 = const(7)
_SCALE_REST_Q22 = const(8)
_LIMIT = const(9)
_MEAN_SHIFT = const(10)
_STARTED = const(11)
_PENDING_LOST = const(12)
OVERRUNS = const(13)
CLIPPED = const(14)
FAULT = const(15)
_FAULT_FRAMES = const(16)
_BAD_RUN = const(17)
HOLD = const(18)  # good frames until the fault is over; long enough for the main loop to see it
_PERIOD_US = const(19)
LATEST_US = const(20)
_RUNNING = const(21)
STALLED = const(22)  # remembered, because the tick counter comes round again
_SENSED = const(23)  # per chip, the status bits that mean a lead is off
LEAD_OFF = const(27)  # per chip, those of them that are set
_SOURCES = const(31)  # per input in use, its place in a raw frame
_LEVELS = const(63)  # per input in use, its sample in offset binary
_COMMON = const(95)  # the level that unpaired channels are measured against
_DERIVATIONS = const(96)  # per channel: the words of its two levels, then its mean and its offset in Q5
NEWEST = const(224)  # the newest frame's number and time, and the period in Q8
LOST = const(227)  # per place in the ring, the frames lost before it

_MID_SCALE = const(0x800000)
COUNTER_MASK = const(0x3FFFFFFF)  # also that of `time.ticks_us`
_LEAD_OFF_FAULT = const(1)
_FRAMING_FAULT = const(3)
assert (_LEAD_OFF_FAULT, _FRAMING_FAULT) == (FAULT_LEAD_OFF, FAULT_FRAMING)


@micropython.viper
def _admit(raw_frame: object, words: object, now_us: int) -> int:
    """Check a raw frame's status and count losses. Returns 1 if the frame is to be stored."""
    raw = ptr8(raw_frame)
    state = ptr32(words)
    # Frames that came while interrupts were off leave no trace but the time that has passed.
    period_us = state[_PERIOD_US]
    elapsed_us = ((now_us - state[LATEST_US]) & COUNTER_MASK) + (period_us >> 3)
    missed = elapsed_us // period_us - 1 if state[_RUNNING] and elapsed_us >= 2 * period_us else 0
    state[LATEST_US] = now_us
    state[NEWEST] = (state[NEWEST] + missed + state[_RUNNING]) & COUNTER_MASK
    state[NEWEST + 1] = now_us
    state[_RUNNING] = 1
    state[STALLED] = 0
    unframed = 0
    off = 0
    chip = 0
    while chip < state[CHIPS]:
        at = chip * CHIP_BYTES + STATUS_AT
        if raw[at] & 0xF0 != STATUS_MARK:
            unframed = 1
        else:
            bits = ((raw[at] << 12) | (raw[at + 1] << 4) | (raw[at + 2] >> 4)) & state[_SENSED + chip]
            state[LEAD_OFF + chip] = bits | state[LEAD_OFF + chip] if state[HOLD] else bits
            off |= bits
        chip += 1
    if unframed | off:
        if state[_BAD_RUN] < state[_FAULT_FRAMES]:
            state[_BAD_RUN] = state[_BAD_RUN] + 1
        else:
            state[FAULT] = _FRAMING_FAULT if unframed else _LEAD_OFF_FAULT
            state[HOLD] = state[CAPACITY]
    else:
        state[_BAD_RUN] = 0
        if state[HOLD]:
            state[HOLD] = state[HOLD] - 1
    room = state[TAIL] - state[HEAD] - 1
    dropped = 1 if room == 0 or room + state[CAPACITY] == 0 else unframed
    state[OVERRUNS] = (state[OVERRUNS] + missed + dropped) & COUNTER_MASK
    state[_PENDING_LOST] = (state[_PENDING_LOST] + missed + dropped) & COUNTER_MASK
    return 1 - dropped


@micropython.viper
def _unpack(raw_frame: object, words: object) -> int:
    """Set the level of each input in use, and the common level."""
    raw = ptr8(raw_frame)
    state = ptr32(words)
    index = state[_INPUTS]
    while index:
        index -= 1
        at = state[_SOURCES + index]
        state[_LEVELS + index] = ((raw[at] ^ 0x80) << 16) | (raw[at + 1] << 8) | raw[at + 2]
    averaged = state[_AVERAGED]
    if averaged:
        total = 0
        while index < averaged:
            total += state[_LEVELS + index]
            index += 1
        state[_COMMON] = total // averaged
    return 0


@micropython.viper
def _store(words: object, ring: object) -> int:
    """Derive each channel, remove its offset, scale it and put it at the ring's head.

    The offset starts at the first sample, and moves only to stay within a quarter of the range of the
    running mean. So drift cannot use up the range, and other signals pass unfiltered, as in a replay.

    A difference of levels, made positive, has 25 bits and its offset 30. It is clipped before it
    is scaled, so the products stay under 2^31. The result is rounded to the nearest count.
    """
    state = ptr32(words)
    out = ptr8(ring)
    head = state[HEAD]
    at = 2 * head * state[_CHANNELS]
    shift = state[_MEAN_SHIFT]
    limit = state[_LIMIT]
    entry = _DERIVATIONS
    slack = limit << 3
    end = entry + 4 * state[_CHANNELS]
    while entry < end:
        value = (state[state[entry]] - state[state[entry + 1]] + 2 * _MID_SCALE) << 5
        mean = state[entry + 2] if state[_STARTED] else value
        offset = state[entry + 3] if state[_STARTED] else value
        if offset + slack < mean:
            offset = mean - slack
        elif mean + slack < offset:
            offset = mean + slack
        state[entry + 2] = mean + ((((value - mean) >> (shift - 1)) + 1) >> 1)
        state[entry + 3] = offset
        value = (value - offset) >> 5
        if value > limit or value + limit < 0:
            value = limit if value > 0 else 0 - limit
            state[CLIPPED] = (state[CLIPPED] + 1) & COUNTER_MASK
        value = (value * state[_SCALE_Q15] + ((value * state[_SCALE_REST_Q22]) >> 7) + 0x4000) >> 15
        out[at] = value & 0xFF
        out[at + 1] = (value >> 8) & 0xFF
        at += 2
        entry += 4
    state[_STARTED] = 1
    state[LOST + head] = state[_PENDING_LOST]
    state[_PENDING_LOST] = 0
    state[HEAD] = head + 1 if head + 1 < state[CAPACITY] else 0
    return 0


@micropython.viper
def readable(words: object, most: int) -> int:
    """How many frames lie after the tail with no gap and no wrap among them."""
    state = ptr32(words)
    tail = state[TAIL]
    end = state[HEAD]
    if end < tail:
        end = state[CAPACITY]
    count = 0
    while count < most and tail + count < end and state[LOST + tail + count] == 0:
        count += 1
    return count


def acceptor(raw: bytearray, state: "Any", ring: bytearray) -> "Any":
    # On a Cortex-M0+, looking up an attribute costs more than converting a sample.
    def accept(now_us: int) -> None:
        if _admit(raw, state, now_us):
            _unpack(raw, state)
            _store(state, ring)

    return accept


def new_state(wiring: Wiring, capacity: int, sensed: "list[int]") -> "Any":
    state = array("i", (0 for _ in range(LOST + capacity)))
    scale_q22 = round(wiring.counts_per_step * (1 << 22))
    state[CAPACITY] = capacity
    state[_PERIOD_US] = 1_000_000 // wiring.rate_hz
    state[NEWEST + 2] = 256_000_000 // wiring.rate_hz
    state[CHIPS] = len(sensed)
    state[_INPUTS] = len(wiring.inputs)
    state[_AVERAGED] = len(wiring.averaged)
    state[_CHANNELS] = len(wiring.channels)
    state[_SCALE_Q15], state[_SCALE_REST_Q22] = divmod(scale_q22, 128)
    state[_LIMIT] = min((32767 << 22) // scale_q22, 2 * _MID_SCALE - 1)
    # The mean follows the signal with a time constant of 2 to 4 s.
    while 1 << state[_MEAN_SHIFT] < 2 * wiring.rate_hz:
        state[_MEAN_SHIFT] += 1
    state[_FAULT_FRAMES] = max(2, wiring.rate_hz * _FAULT_MS // 1000)
    state[_COMMON] = _MID_SCALE
    for chip, bits in enumerate(sensed):
        state[_SENSED + chip] = bits
    for index, number in enumerate(wiring.inputs):
        chip, place = divmod(number, INPUTS_PER_CHIP)
        state[_SOURCES + index] = chip * CHIP_BYTES + SAMPLES_AT + 3 * place
    for channel, pair in enumerate(wiring.channels):
        for side, number in enumerate(pair):
            level = _COMMON if number is None else _LEVELS + wiring.inputs.index(number)
            state[_DERIVATIONS + 4 * channel + side] = level
    return state
