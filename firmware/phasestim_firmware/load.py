"""The share of its time in which the main loop does not sleep. All on the sample path but `text`."""

from .boards.base import TICKS_MASK, Board

_SECONDS = 4


class LoadMeter:
    """An interrupt that falls within a sleep counts as sleep."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._spans_us = [0] * _SECONDS
        self._sleeps_us = [0] * _SECONDS
        self._next = self._slept_us = 0
        self.begin_second()

    def sleep(self, timeout_ms: int) -> None:
        board = self._board
        began_us = board.ticks_us()
        board.wait(timeout_ms)
        self._slept_us = (self._slept_us + ((board.ticks_us() - began_us) & TICKS_MASK)) & TICKS_MASK

    def begin_second(self) -> None:
        self._began_us = self._board.ticks_us()
        self._slept_us = 0

    def end_second(self) -> None:
        self._spans_us[self._next] = self._span_us()
        self._sleeps_us[self._next] = self._slept_us
        self._next = (self._next + 1) % _SECONDS
        self.begin_second()

    def text(self) -> str:
        """From 0 to 1, over the last whole seconds, or so far if none has passed. Some ports lack floats."""
        span_us, slept_us = sum(self._spans_us), sum(self._sleeps_us)
        if not span_us:
            span_us, slept_us = self._span_us(), self._slept_us
        return "%d.%04d" % divmod(max(span_us - slept_us, 0) * 10000 // max(span_us, 1), 10000)

    def _span_us(self) -> int:
        return (self._board.ticks_us() - self._began_us) & TICKS_MASK
