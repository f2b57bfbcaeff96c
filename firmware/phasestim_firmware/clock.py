"""The event log's clock: time since the boot, counted in frames while live input runs."""

from .boards.base import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .boards.base import Board
    from .stream import Counters


class Clock:
    """After `read`, the time is `seconds` and `micros`. All on the sample path."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self._counters: Counters | None = None
        self._rate_hz = 1000
        self._last = board.ticks_ms()
        self._whole = self._part = self.seconds = self.micros = 0
        self.silent_ms = 0
        """For how long stalled input has brought no frame to count."""

    def follow(self, counters: "Counters | None", rate_hz: int = 1000) -> None:
        """From now on count these frames, or with None the board's milliseconds."""
        self.read()
        self._whole, self._part, self.silent_ms = self.seconds, self.micros // 100 * rate_hz // 10_000, 0
        self._counters, self._rate_hz = counters, rate_hz
        self._last = self._count()

    def read(self) -> None:
        """Take the time now. Needed at least once in 2**29 frames."""
        self.read_at(0, self.silent_ms % 1000 * 1000)
        self.seconds += self.silent_ms // 1000

    def read_at(self, frames_later: int, micros_later: int) -> None:
        """Take the time so long after the frames that have been counted."""
        count, rate_hz = self._count(), self._rate_hz
        part = self._part + ((count - self._last) & TICKS_MASK)
        self._last = count
        self._whole += part // rate_hz
        self._part = part % rate_hz
        part = self._part + frames_later
        # In two steps, to stay within the small integers.
        scaled = part % rate_hz * 1000
        micros = scaled // rate_hz * 1000 + scaled % rate_hz * 1000 // rate_hz + micros_later
        self.seconds = self._whole + part // rate_hz + micros // 1_000_000
        self.micros = micros % 1_000_000

    def _count(self) -> int:
        return self._counters.frames_low if self._counters else self._board.ticks_ms()
