"""A phase-locked burst: the core decides each pulse a few milliseconds ahead, and the trigger times it."""

from . import core_words, heap
from .boards.base import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .boards.base import Trigger
    from .stream import Stream


class Train:
    """All on the sample path. A pulse that reaches the trigger too late is left out, never put off."""

    def __init__(self, trigger: "Trigger", stream: "Stream") -> None:
        self._trigger = trigger
        self._stream = stream
        self._core = stream.core
        self._on_frames = self.hand_over  # binding it later would allocate
        self._width_us = 0
        self.has_pulses = self.lost_pulses = False

    def frames_left(self) -> int:
        """0 unless the core is in a phase-locked burst."""
        return int(self._core.info(core_words.INFO_LOCKED_FRAMES))

    def start(self, width_us: int) -> bool:
        """From now on, the stream calls `hand_over` whenever the core has taken frames."""
        self._width_us = width_us
        self.has_pulses = self.lost_pulses = False
        if not self._trigger.start_train():
            return False
        self._stream.on_frames = self._on_frames
        return True

    def hand_over(self) -> None:
        core = self._core
        after_us = core.next_pulse()
        while after_us >= 0:
            newest = (self._stream.counters.frames_low - 1) & TICKS_MASK
            sites = core.info(core_words.INFO_PULSE_SITES)
            # Otherwise MicroPython searches the heap, for up to 0.4 ms, for the frame of each large function.
            was_locked = heap.set_locked(True)
            if self._trigger.pulse_at(newest, after_us, self._width_us, sites):
                self.has_pulses = True
            else:
                self.lost_pulses = True
            heap.set_locked(was_locked)
            after_us = core.next_pulse()

    def end(self) -> None:
        self._stream.on_frames = None
        self._trigger.in_train = False
