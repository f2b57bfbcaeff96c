"""Records in the board's slots, written so that a power cut loses at most the one being written.

A record is: "PS", format, options, generation, payload length, a word for its owner, the payload,
and a CRC-32 of all before it.
"""

from . import heap
from .boards.base import PAGE_BYTES, SLOT_BYTES, Board, elapsed_ms
from .buffers import add30, get30, is_sealed, move, put30, seal
from .protocol import MAX_DESCRIPTION_BYTES, MAX_IMAGE_BYTES, MAX_LEGEND_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

RECORD_SIGNATURE = b"PS\x01"
RECORD_HEADER_BYTES = 16
RECORD_OPTIONS = 3
RECORD_GENERATION = 4
RECORD_LENGTH = 8
RECORD_OWNER_WORD = 12

PLAN_SLOTS = 0
DESCRIPTION_SLOTS = 2
LIVE_LEDGER_SLOTS = 4
REPLAY_LEDGER_SLOTS = 6
LOG_SLOTS = 16

_VERIFY_BYTES = 512


class PowerCut(Exception):
    """A rehearsed power cut on a virtual board."""


def record_buffer(payload_bytes: int) -> bytearray:
    return bytearray(RECORD_HEADER_BYTES + payload_bytes + 4)


def seal_record(record: "Any", generation: int, payload_bytes: int) -> None:
    """Complete a record's header and its CRC. Sample path."""
    move(record, 0, RECORD_SIGNATURE, 0, 3)
    put30(record, RECORD_GENERATION, generation)
    put30(record, RECORD_LENGTH, payload_bytes)
    seal(record, RECORD_HEADER_BYTES + payload_bytes)


def is_newer(generation: int, other: int) -> bool:
    """Compare generations across a wrap."""
    return 0 < (generation - other) & 0x3FFFFFFF < 0x20000000


class Storage:
    """The board's slots, read and written as records."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.cut_after_bytes = -1
        self.busy_ms = 0
        """The time spent writing, since live input last took note of it."""
        self.make_room: Callable[[], bool] = bool
        """Frees some flash, if it can."""
        self.plan_room = memoryview(record_buffer(MAX_IMAGE_BYTES + MAX_LEGEND_BYTES))
        self._lent = self.plan_room
        self._page = memoryview(bytearray(PAGE_BYTES))

    def new_record(self, payload_bytes: int) -> "Any":
        """Room for a record. Large ones take turns in one buffer: a used heap has no hole of that size."""
        if payload_bytes <= MAX_DESCRIPTION_BYTES:
            return record_buffer(payload_bytes)
        self._lent = self.plan_room[: RECORD_HEADER_BYTES + payload_bytes + 4]
        return self._lent

    def still_holds(self, record: "Any") -> bool:
        """Whether no later record has taken this one's room."""
        return record is self._lent or not isinstance(record, memoryview)

    def header(self, slot: int) -> "bytearray | None":
        """The slot's header, which is empty if it is damaged; None if the slot was never written."""
        header = bytearray(RECORD_HEADER_BYTES)
        try:
            count = self.board.read_slot(slot, 0, header)
        except OSError:
            return bytearray()
        found = bytes(header[:count])
        if found in (b"\x00" * count, b"\xff" * count):
            return None
        fits = get30(header, RECORD_LENGTH) <= SLOT_BYTES - RECORD_HEADER_BYTES - 4
        return header if count == len(header) and found[:3] == RECORD_SIGNATURE and fits else bytearray()

    def load(self, slot: int) -> "bytearray | None":
        """The slot's whole record, if it is intact."""
        header = self.header(slot)
        if not header:
            return None
        record = self.new_record(get30(header, RECORD_LENGTH))
        try:
            count = self.board.read_slot(slot, 0, record)
        except OSError:
            return None
        return record if count == len(record) and is_sealed(record, count - 4) else None

    def write(self, slot: int, record: "Any", generation: int, payload_bytes: int, verify: bool) -> None:
        """Complete the record's header, seal it and write it. Raises OSError."""
        was_locked = heap.set_locked(False)
        seal_record(record, generation, payload_bytes)
        self.replace(slot, memoryview(record)[: RECORD_HEADER_BYTES + payload_bytes + 4], verify)
        heap.set_locked(was_locked)

    def read_page(self, slot: int, count: int) -> memoryview:
        """Up to `count` bytes of a page, which last until the next call for any page."""
        try:
            return self._page[: self.board.read_slot(slot, 0, self._page[:count])]
        except OSError:
            return self._page[:0]

    def new_page(self, slot: int, head: "Any", count: int) -> bool:
        """Make a slot a page that is blank after `count` bytes of `head`; False if that fails."""
        was_locked = heap.set_locked(False)
        page, blank = self._page, b"\xff" * 256
        for offset in range(0, PAGE_BYTES, len(blank)):
            move(page, offset, blank, 0, len(blank))
        move(page, 0, head, 0, count)
        try:
            while True:
                try:
                    self.replace(slot, page, True)
                    return True
                except OSError:
                    if not self.make_room():
                        return False
        finally:
            heap.set_locked(was_locked)

    def append(self, slot: int, offset: int, data: "Any", count: int) -> bool:
        """Write into a page's blank part; False if that fails."""
        was_locked = heap.set_locked(False)
        began_ms = self.board.ticks_ms()
        try:
            self.board.append_slot(slot, offset, data, count)
        except OSError:
            return False
        finally:
            self._count_time(began_ms)
            heap.set_locked(was_locked)
        return True

    def replace(self, slot: int, data: "Any", verify: bool) -> None:
        """Write a whole slot, which erases. Raises OSError."""
        self.board.feed_watchdog()
        if 0 <= self.cut_after_bytes <= len(data):
            self.board.write_slot(slot, data[: self.cut_after_bytes])
            raise PowerCut
        if self.cut_after_bytes > 0:
            self.cut_after_bytes -= len(data) + 1
        began_ms = self.board.ticks_ms()
        try:
            self.board.write_slot(slot, data)
            if verify:
                self._verify(slot, data)
        finally:
            self.board.feed_watchdog()
            self._count_time(began_ms)

    def _count_time(self, began_ms: int) -> None:
        self.busy_ms = add30(self.busy_ms, elapsed_ms(self.board.ticks_ms(), began_ms) + 1)

    def _verify(self, slot: int, data: memoryview) -> None:
        for offset in range(0, len(data), _VERIFY_BYTES):
            wanted = bytes(data[offset : offset + _VERIFY_BYTES])
            found = bytearray(len(wanted))
            if self.board.read_slot(slot, offset, found) != len(wanted) or bytes(found) != wanted:
                raise OSError("the slot does not read back as it was written")


class SlotPair:
    """One value in two slots. A new value goes into the slot that does not hold the current one."""

    def __init__(self, storage: Storage, first_slot: int) -> None:
        self._storage = storage
        self._first_slot = first_slot
        self._generation = 0
        self.slot = -1
        self.damaged_slots = 0

    def load(self) -> "bytearray | None":
        """Find the newest intact record. Only one record is in memory at a time."""
        self.slot = -1
        self.damaged_slots = 0
        for slot in (self._first_slot, self._first_slot + 1):
            generation = self._generation_of(slot)
            if generation >= 0 and (self.slot < 0 or is_newer(generation, self._generation)):
                self.slot = slot
                self._generation = generation
            elif generation < 0 and self._storage.header(slot) is not None:
                self.damaged_slots += 1
            heap.collect()
        return self.current()

    def current(self) -> "bytearray | None":
        return self._storage.load(self.slot) if self.slot >= 0 else None

    def save(self, record: bytearray) -> None:
        slot = self._first_slot + (1 if self.slot == self._first_slot else 0)
        generation = add30(self._generation, 1)
        self._storage.write(slot, record, generation, len(record) - RECORD_HEADER_BYTES - 4, True)
        self.slot = slot
        self._generation = generation
        self.damaged_slots = max(0, self.damaged_slots - 1)

    def save_twice(self, record: bytearray) -> None:
        """Fill both slots in turn, so that later damage to one cannot bring back the old value."""
        self.save(record)
        self.save(record)

    def _generation_of(self, slot: int) -> int:
        record = self._storage.load(slot)
        return get30(record, RECORD_GENERATION) if record else -1
