"""The event log: small records appended to a ring of pages. The layout is in docs/reference/protocol.md.

Each record is in flash when `end` returns. The next page is erased ahead of time, by `prepare`.
"""

from . import heap, protocol
from .boards.base import PAGE_BYTES
from .buffers import add30, get16, is_sealed, move, put30, seal
from .clock import Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .storage import Storage

_RECORD_BYTES = 128
_DAY_MS = 86_400_000
_CALENDAR_SLACK_MS = 2000
_NUMBER, _CLEARED, _BOOT, _RUN_S, _RUN_US, _PLAN_LOW, _PLAN_HIGH, _SET_S, _SET_DAY, _SET_MS = range(10)


def parse(page: "Any", start: int) -> "tuple[int, list[int], bytes] | None":
    """The kind, values and text of the record at `start`, or None if it is damaged."""
    record = bytes(page[start : start + page[start]])
    if len(record) < 7 or not is_sealed(record, len(record) - 4):
        return None
    values: list[int] = []
    value = shift = 0
    at = 3
    while len(values) < record[2] and at < len(record) - 4:
        value |= (record[at] & 127) << shift
        shift += 7
        if record[at] < 128:
            values.append(value)
            value = shift = 0
        at += 1
    return record[1], values, record[at:-4]


def next_record(page: "Any", start: int) -> int:
    """Where the record after that at `start` begins, or 0 if there is none."""
    start += max(page[start], 1)
    return start if start < len(page) and page[start] != 0xFF else 0


def context_of(page: "Any") -> "list[int] | None":
    """The context with which a page begins, or None if it is blank or damaged."""
    start = protocol.PAGE_HEADER_BYTES
    if len(page) <= start or bytes(page[:4]) != protocol.PAGE_SIGNATURE:
        return None
    record = parse(page, start)
    return record[1][2:] if record and record[0] == protocol.LOG_CONTEXT else None


class EventLog:
    """Write with `note`, or with `begin`, `put` and `end`; all are on the sample path.

    An event that cannot be stored still takes its number, so that the host can count it as dropped.
    """

    def __init__(self, storage: "Storage", pages: int) -> None:
        self._storage = storage
        self.clock = Clock(storage.board)
        self.pages = pages
        self.newest = pages - 1
        self.wants_page = self._has_spare = False
        self._context = [0] * 10
        self._record = bytearray(_RECORD_BYTES)
        self._size = 0
        self._used = PAGE_BYTES
        self._find_end()
        self._context[_BOOT] += 1
        self._context[_RUN_S:] = [0] * 7

    def note(self, kind: int, text: str = "") -> bool:
        self.begin(kind)
        return self.end(text)

    def begin(self, kind: int, frames_later: "int | None" = None, micros_later: int = 0) -> None:
        """Start a record of what happens now, or so long after the frames that have been counted."""
        if self._used > PAGE_BYTES - _RECORD_BYTES:
            self._turn_page()
        self._open(kind, frames_later, micros_later)

    def put(self, value: int) -> None:
        """Add a number from 0 to 2**30 - 1, in 7 bits a byte."""
        record, size = self._record, self._size
        while value > 127:
            record[size] = value & 127 | 128
            value >>= 7
            size += 1
        record[size] = value
        record[2] += 1
        self._size = size + 1

    def end(self, text: str = "") -> bool:
        """Store the record; False if that failed."""
        record, size = self._record, self._size
        if text:
            was_locked = heap.set_locked(False)
            data = text.encode()
            count = min(len(data), _RECORD_BYTES - 4 - size)
            move(record, size, data, 0, count)
            size += count
            heap.set_locked(was_locked)
        record[0] = size + 4
        seal(record, size)
        if record[1] >= protocol.LOG_BOOT:
            self._context[_NUMBER] = add30(self._context[_NUMBER], 1)
        used, self._used = self._used, PAGE_BYTES  # a failure closes the page
        if used == PAGE_BYTES or not self._storage.append(
            protocol.ITEM_EVENTS + self.newest, used, record, size + 4
        ):
            return False
        self._used = used + size + 4
        self.wants_page = used > PAGE_BYTES // 2 and not self._has_spare
        return True

    def prepare(self) -> None:
        """Erase the next page, which drops the oldest events once the ring is full."""
        head = self._record
        move(head, 0, protocol.PAGE_SIGNATURE, 0, 4)
        put30(head, 4, self._storage.board.ticks_ms())  # tells the page from stale copies in the flash
        slot = protocol.ITEM_EVENTS + (self.newest + 1) % self.pages
        self._has_spare = self._storage.new_page(slot, head, protocol.PAGE_HEADER_BYTES)
        self.wants_page = False

    def note_plan(self, kind: int, crc: bytes, text: str = "") -> None:
        """An event from which on this plan is in force; an empty `crc` is no plan."""
        self._context[_PLAN_LOW:_SET_S] = [get16(crc, 0), get16(crc, 2)] if crc else [0, 0]
        self._note_change(kind, text)

    def note_run(self) -> None:
        """Live input starts, and the times of the events that follow count from here."""
        self.clock.read()
        self._context[_RUN_S:_PLAN_LOW] = [self.clock.seconds, self.clock.micros]
        self._note_change(protocol.LOG_SENSING)

    def set_calendar(self, day: int, time_ms: int) -> None:
        """Take the host's word for the date, unless it is no news."""
        clock, context = self.clock, self._context
        clock.read()
        then_ms = day * _DAY_MS + time_ms - clock.micros // 1000
        known_ms = context[_SET_DAY] * _DAY_MS + context[_SET_MS] + 1000 * (clock.seconds - context[_SET_S])
        if day and abs(then_ms - known_ms) > _CALENDAR_SLACK_MS:
            context[_SET_S:] = [clock.seconds, then_ms // _DAY_MS & 0xFFFFF, then_ms % _DAY_MS]
            self._note_change(protocol.LOG_CLOCK)

    def clear(self, number: int) -> None:
        """Forget the events before this one."""
        context = self._context
        context[_CLEARED] = max(context[_CLEARED], min(number, context[_NUMBER]))
        if not self._note_change(protocol.LOG_CLEARED):
            self.fail()

    def fail(self) -> None:
        """Raise OSError, for a caller that must not go on without its record."""
        heap.set_locked(False)
        raise OSError("the event log cannot be written")

    def extent(self) -> "tuple[int, int, int, int]":
        """The ring's size, its newest page, the first event that was not cleared, and the next one."""
        return self.pages, self.newest, self._context[_CLEARED], self._context[_NUMBER]

    def _note_change(self, kind: int, text: str = "") -> bool:
        if self._used > PAGE_BYTES - _RECORD_BYTES:
            self._turn_page()
        else:
            self._write_context()
        return self.note(kind, text)

    def _open(self, kind: int, frames_later: "int | None" = None, micros_later: int = 0) -> None:
        self._record[1] = kind
        self._record[2] = 0
        self._size = 3
        if frames_later is None:
            self.clock.read()
        else:
            self.clock.read_at(frames_later, micros_later)
        self.put(max(self.clock.seconds, 0))
        self.put(self.clock.micros)

    def _write_context(self) -> None:
        self._open(protocol.LOG_CONTEXT)
        for value in self._context:
            self.put(value)
        self.end()

    def _turn_page(self) -> None:
        self._used = PAGE_BYTES
        if not self._has_spare:
            self.prepare()
        if self._has_spare:
            before, self.newest = self.newest, (self.newest + 1) % self.pages
            self._has_spare = False
            self._used = protocol.PAGE_HEADER_BYTES
            self._write_context()
            if self._used == PAGE_BYTES:
                self.newest = before  # or failing flash would erase the whole ring

    def _find_end(self) -> None:
        storage = self._storage
        found = False
        for place in range(self.pages):
            context = context_of(storage.read_page(protocol.ITEM_EVENTS + place, _RECORD_BYTES))
            if context and (not found or context[_NUMBER] >= self._context[_NUMBER]):
                self.newest, self._context, found = place, context, True
        if not found:
            return
        page = storage.read_page(protocol.ITEM_EVENTS + self.newest, PAGE_BYTES)
        start = end = protocol.PAGE_HEADER_BYTES
        intact = len(page) == PAGE_BYTES
        while start:
            record = parse(page, start)
            if record and record[0] == protocol.LOG_CONTEXT:
                self._context = record[1][2:]
            elif not record or record[0] >= protocol.LOG_BOOT:
                self._context[_NUMBER] += 1
            intact = intact and record is not None
            end = start + page[start]
            start = next_record(page, start)
        if intact and min(page[end:] or b"\0") == 0xFF:
            self._used = end
