"""The sample clock: from a frame's number to the processor's microsecond ticks, and back."""

from ..boards.base import TICKS_MASK
from ..buffers import add30

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Further from the newest frame than this, the products below would leave the small integers.
_REACH_S = 3


def _difference(later: int, earlier: int) -> int:
    """Of two counters that wrap at 2**30."""
    steps = later - earlier & TICKS_MASK
    return steps - TICKS_MASK - 1 if steps >> 29 else steps


class SampleClock:
    """All methods are on the sample path. Microseconds after a frame run at the converter's pace.

    `newest` gives, by index, the newest frame's number, its ticks, and the measured period in 1/256 us.
    """

    def __init__(self, rate_hz: int, delay_half_periods: int, newest: "Any") -> None:
        self.after_us = 0
        """How long after its frame the last time given to `frame_at` was."""
        self._reach_frames = _REACH_S * rate_hz
        self._nominal_q8 = 256_000_000 // rate_hz
        self._delay = delay_half_periods
        self._newest = newest

    def ticks_at(self, frame: int, after_us: int) -> int:
        """When that time was, or will be, at the electrodes; -1 if it is seconds from now."""
        if abs(after_us) > _REACH_S * 1_000_000:
            return -1
        nominal_q8, newest = self._nominal_q8, self._newest
        frames = _difference(frame, newest[0]) + (after_us << 8) // nominal_q8
        if abs(frames) > self._reach_frames:
            return -1
        rest_q8 = (after_us << 8) % nominal_q8
        rest_q8 += (rest_q8 >> 8) * (newest[2] - nominal_q8 >> 2) // (nominal_q8 >> 10)
        since_q8 = frames * newest[2] + rest_q8 - (self._delay * newest[2] >> 1)
        return add30(newest[1], since_q8 >> 8 & TICKS_MASK)

    def frame_at(self, ticks_us: int) -> int:
        """The frame whose signal was last at the electrodes at that time. It also sets `after_us`."""
        newest = self._newest
        since_us = _difference(ticks_us, newest[1]) + (self._delay * newest[2] >> 9)
        since_q8 = max(-_REACH_S * 1_000_000, min(since_us, _REACH_S * 1_000_000)) << 8
        self.after_us = (since_q8 % newest[2] >> 8) * (self._nominal_q8 >> 6) // (newest[2] >> 6)
        return add30(newest[0], since_q8 // newest[2] & TICKS_MASK)
