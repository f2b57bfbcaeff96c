"""One run of samples through the core, with its counters, ledger and log. All on the sample path."""

from .buffers import add30
from .core_words import FLAG_SEIZURE, FLAG_THERAPY, FLAG_WITHHELD
from .protocol import EVENT_DETECTION, EVENT_THERAPY, EVENT_WITHHELD, LEDGER_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .journal import Journal
    from .ledger import Ledger
    from .plans import LoadedPlan


class Counters:
    """Counts since a stream began. They wrap at 2**30; the frames have a second word for the carry."""

    def __init__(self) -> None:
        self.frames_low = self.frames_high = self.windows = self.detections = self.therapies = 0

    def add_frames(self, count: int) -> None:
        self.frames_low = add30(self.frames_low, count)
        if self.frames_low < count:
            self.frames_high = add30(self.frames_high, 1)


class Stream:
    """A scratch stream has neither ledger nor journal, and leaves nothing behind.

    Only live input has `on_window`, which is called with each window's flags.
    """

    def __init__(
        self,
        plan: "LoadedPlan",
        ledger: "Ledger | None",
        journal: "Journal | None",
        on_window: "Callable[[int], None] | None",
    ) -> None:
        self._on_window = on_window
        self.core = plan.core
        self.frame_bytes = 2 * plan.channels
        self.record_bytes = plan.record_bytes
        self.counters = Counters()
        self.flags = 0
        self.window_ended = False
        self.on_frames: Callable[[], None] | None = None
        self.ledger = ledger
        self._journal = journal
        self._withheld = False
        self.core.allow_therapy(False)
        self.core.restart()
        if ledger:
            ledger.lend_to(self.core)
        else:
            self.core.load_ledger(bytearray(LEDGER_BYTES))
        if journal:
            journal.begin(plan, on_window is not None)

    def take(self, buffer: "Any", offset: int, frame_count: int) -> int:
        """Process frames up to a hop's end and return how many. A therapy is saved before this returns."""
        taken = self.core.process(buffer, offset, frame_count)
        self.counters.add_frames(taken)
        if self.on_frames:
            self.on_frames()
        if self._journal:
            self._journal.add_signal(buffer, offset, taken * self.frame_bytes)
        self.window_ended = self.core.flags() >= 0
        if self.window_ended:
            self._end_window(self.core.flags())
        return taken

    def gap(self, frame_count: int) -> None:
        self.core.gap(frame_count)
        self.counters.add_frames(frame_count)
        if self._journal:
            self._journal.break_signal()

    def close(self) -> None:
        self.core.allow_therapy(False)
        if self.ledger:
            self.ledger.checkpoint(self.core)
        if self._journal:
            self._journal.flush()

    def _end_window(self, flags: int) -> None:
        counters = self.counters
        counters.windows = add30(counters.windows, 1)
        events = 0
        if flags & ~self.flags & FLAG_SEIZURE:
            counters.detections = add30(counters.detections, 1)
            self._withheld = False
            events = EVENT_DETECTION
        self.flags = flags
        if flags & FLAG_WITHHELD and not self._withheld:
            self._withheld = True
            events |= EVENT_WITHHELD
        if flags & FLAG_THERAPY:
            if self.ledger:
                self.ledger.save(self.core)
            counters.therapies = add30(counters.therapies, 1)
            events |= EVENT_THERAPY
        if self._on_window:
            self._on_window(flags)
        if events and self._journal:
            self._journal.note(events, counters.frames_low, counters.frames_high)
