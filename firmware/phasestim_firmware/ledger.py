"""Keeps the core's therapy ledger across restarts and changes of plan."""

from . import heap
from .boards.base import PAGE_BYTES
from .buffers import add30, get30, is_sealed, move
from .core_words import INFO_THERAPIES_TODAY
from .protocol import LEDGER_BYTES
from .storage import (
    RECORD_GENERATION,
    RECORD_HEADER_BYTES,
    RECORD_OWNER_WORD,
    RECORD_SIGNATURE,
    Storage,
    is_newer,
    record_buffer,
    seal_record,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .plans import LoadedPlan

_SIZE = RECORD_HEADER_BYTES + LEDGER_BYTES + 4
# Room for a warning's bursts and a seizure's, should no calm come in which to erase.
_RESERVE_BYTES = 16 * _SIZE


class Ledger:
    """A ledger and its two pages. Each new value is appended to both; the newest is at `slot` and `offset`.

    Its clock is saved only now and then. A restart therefore makes past therapies seem more recent
    than they are, which errs on the safe side.
    """

    def __init__(self, storage: Storage, first_slot: int) -> None:
        self._storage = storage
        self._first_slot = first_slot
        self._record = record_buffer(LEDGER_BYTES)
        self._stored_has_therapies = False
        self._generation = self.offset = 0
        self._used = [PAGE_BYTES, PAGE_BYTES]
        self.slot = -1
        self.state = bytearray(LEDGER_BYTES)
        written = [self._load(0), self._load(1)]
        # One damaged slot alone is a first write that was cut short, before any burst.
        self.lost = self.slot < 0 and all(written)
        self.wants_pages = max(self._used) > PAGE_BYTES - _RESERVE_BYTES

    def lend_to(self, core: "Any") -> None:
        core.load_ledger(self.state)
        if core.info(INFO_THERAPIES_TODAY):
            self._stored_has_therapies = True

    def count_today(self, plan: "LoadedPlan | None", lent: bool) -> int:
        """Therapies in the ledger's last day. Only a core can read a ledger, so one is borrowed."""
        if plan is None:
            return 0
        if lent:
            return plan.core.info(INFO_THERAPIES_TODAY)
        held = bytearray(LEDGER_BYTES)
        plan.core.save_ledger(held)
        plan.core.load_ledger(self.state)
        try:
            return plan.core.info(INFO_THERAPIES_TODAY)
        finally:
            plan.core.load_ledger(held)

    def save(self, core: "Any", may_erase: bool = False) -> None:
        """Write the core's ledger. This erases only if it must, or may and soon must. Raises OSError."""
        record, storage = self._record, self._storage
        core.save_ledger(self.state)
        move(record, RECORD_HEADER_BYTES, self.state, 0, LEDGER_BYTES)
        self._generation = add30(self._generation, 1)
        renew = may_erase and self.wants_pages
        # The slot that holds the newest value is touched last.
        side = 1 if self.slot == self._first_slot else 0
        for _ in range(2):
            slot, offset = self._first_slot + side, self._used[side]
            self._used[side] = PAGE_BYTES
            record[RECORD_OWNER_WORD] = slot  # a Pico finds a page's block by its content, so the two differ
            seal_record(record, self._generation, LEDGER_BYTES)
            if renew or offset > PAGE_BYTES - _SIZE or not storage.append(slot, offset, record, _SIZE):
                offset = 0
                if not storage.new_page(slot, record, _SIZE):
                    heap.set_locked(False)
                    raise OSError("the count of therapies cannot be written")
            self._used[side] = offset + _SIZE
            self.slot, self.offset = slot, offset
            side = 1 - side
        self._stored_has_therapies = core.info(INFO_THERAPIES_TODAY) > 0
        self.wants_pages = max(self._used[0], self._used[1]) > PAGE_BYTES - _RESERVE_BYTES
        self.lost = False

    def checkpoint(self, core: "Any") -> None:
        """Take the ledger back, and write it only if the time that has passed matters."""
        core.save_ledger(self.state)
        if self._stored_has_therapies:
            try:
                self.save(core, True)
            except OSError:
                return  # the stored ledger is only stricter than this one

    def _load(self, side: int) -> bool:
        """Take a slot's newest record, if it is the newest so far; False if the slot was never written."""
        slot = self._first_slot + side
        page = self._storage.read_page(slot, PAGE_BYTES)
        used = 0
        for offset in range(0, len(page) - _SIZE + 1, _SIZE):
            record = bytes(page[offset : offset + _SIZE])
            if record != b"\xff" * _SIZE:
                used = offset + _SIZE
            if record[:3] != RECORD_SIGNATURE or not is_sealed(record, _SIZE - 4):
                continue
            generation = get30(record, RECORD_GENERATION)
            if self.slot < 0 or is_newer(generation, self._generation):
                self.slot, self.offset, self._generation = slot, offset, generation
                move(self.state, 0, record, RECORD_HEADER_BYTES, LEDGER_BYTES)
        if used and len(page) == PAGE_BYTES:
            self._used[side] = used
        return self._storage.header(slot) is not None
