"""Keeps the core's therapy ledger across restarts and changes of plan."""

from .buffers import move
from .core_words import INFO_THERAPIES_TODAY
from .protocol import LEDGER_BYTES
from .storage import RECORD_HEADER_BYTES, SlotPair, Storage, record_buffer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .plans import LoadedPlan


class Ledger:
    """A ledger and its two slots.

    Its clock is saved only now and then. A restart therefore makes past therapies seem more recent
    than they are, which errs on the safe side.
    """

    def __init__(self, storage: Storage, first_slot: int) -> None:
        self.slots = SlotPair(storage, first_slot)
        self._record = record_buffer(LEDGER_BYTES)
        self._stored_has_therapies = False
        self.state = bytearray(LEDGER_BYTES)
        found = self.slots.load()
        if found and len(found) == len(self._record):
            move(self.state, 0, found, RECORD_HEADER_BYTES, LEDGER_BYTES)
        # One damaged slot alone is a first write that was cut short, before any burst.
        self.lost = self.slots.damaged_slots == 2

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

    def save(self, core: "Any") -> None:
        """Write the core's ledger to storage. Raises OSError."""
        core.save_ledger(self.state)
        move(self._record, RECORD_HEADER_BYTES, self.state, 0, LEDGER_BYTES)
        self.slots.save(self._record)
        self._stored_has_therapies = core.info(INFO_THERAPIES_TODAY) > 0
        self.lost = False

    def checkpoint(self, core: "Any") -> None:
        """Take the ledger back, and write it only if the time that has passed matters."""
        core.save_ledger(self.state)
        if self._stored_has_therapies:
            try:
                self.save(core)
            except OSError:
                return  # the stored ledger is only stricter than this one
