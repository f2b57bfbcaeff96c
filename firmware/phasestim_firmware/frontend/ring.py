"""The ring between the sampling interrupt and the main loop, as the main loop sees it."""

from ..boards.base import FAULT_STALLED, FrontEnd
from ..buffers import move
from . import ring_state
from .clock import SampleClock
from .wiring import INPUTS_PER_CHIP, Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RING_MS = 500
_STALL_US = 100_000


class RingFrontEnd(FrontEnd):
    """A front end whose interrupt fills `raw`, then calls `accept` with the time at which it began."""

    def __init__(self, wiring: Wiring, time: "Any", sensed: "list[int]") -> None:
        """`sensed` has, for each chip, the lead-off bits to watch: positive pins << 8 | negative pins."""
        capacity = wiring.rate_hz * _RING_MS // 1000 + 1
        self.raw = bytearray(ring_state.CHIP_BYTES * len(sensed))
        self._frame_bytes = 2 * len(wiring.channels)
        self._ring = bytearray(capacity * self._frame_bytes)
        self._state = ring_state.new_state(wiring, capacity, sensed)
        self._ticks_us = time.ticks_us
        # The ADS1299's third-order sinc filter delays the signal by one and a half periods.
        self.delay_us = 0 if wiring.front_end["type"] == "adc" else 1_500_000 // wiring.rate_hz
        self.clock = SampleClock(wiring.rate_hz, self.delay_us, memoryview(self._state)[ring_state.NEWEST :])
        self.accept = ring_state.acceptor(self.raw, self._state, self._ring)

    def begin(self) -> None:
        """Start the stall timer, just before sampling starts."""
        self._state[ring_state.LATEST_US] = self._ticks_us()

    def frames_seen(self) -> int:
        """Frames waiting or lost. Only meaningful before the first read."""
        return self._state[ring_state.HEAD] + self._state[ring_state.OVERRUNS]

    def read_into(self, buffer: bytearray, max_frames: int) -> int:
        state = self._state
        count = ring_state.readable(state, max_frames)
        if count:
            move(buffer, 0, self._ring, state[ring_state.TAIL] * self._frame_bytes, count * self._frame_bytes)
            state[ring_state.TAIL] = (state[ring_state.TAIL] + count) % state[ring_state.CAPACITY]
        return count

    def take_gap(self) -> int:
        state = self._state
        tail = state[ring_state.TAIL]
        if tail == state[ring_state.HEAD]:
            return 0
        lost = state[ring_state.LOST + tail]
        state[ring_state.LOST + tail] = 0
        return lost

    def fault(self) -> int:
        # Read first: an interrupt between the two readings must not put it after the present.
        state = self._state
        latest_us = state[ring_state.LATEST_US]
        if (self._ticks_us() - latest_us) & ring_state.COUNTER_MASK >= _STALL_US:
            state[ring_state.STALLED] = 1
        if state[ring_state.STALLED]:
            return FAULT_STALLED
        return state[ring_state.FAULT] if state[ring_state.HOLD] else 0

    @property
    def overruns(self) -> int:  # type: ignore[override]
        return self._state[ring_state.OVERRUNS]

    @property
    def clipped(self) -> int:  # type: ignore[override]
        return self._state[ring_state.CLIPPED]

    @property
    def lead_off(self) -> int:  # type: ignore[override]
        inputs = 0
        for chip in range(self._state[ring_state.CHIPS]):
            bits = self._state[ring_state.LEAD_OFF + chip]
            inputs |= ((bits >> 8 | bits) & 0xFF) << INPUTS_PER_CHIP * chip
        return inputs
