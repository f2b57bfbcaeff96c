"""The stored plan: checked by the core, kept in two slots, and loaded into a core."""

from . import core_words, heap, protocol
from .buffers import get30, put30
from .refusal import refuse
from .storage import (
    PLAN_SLOTS,
    RECORD_HEADER_BYTES,
    RECORD_OPTIONS,
    RECORD_OWNER_WORD,
    SlotPair,
    Storage,
    record_buffer,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .boards.base import Board


def image_of(record: bytearray) -> memoryview:
    """A plan record's payload is the image, whose length is the owner's word, and then the legend."""
    return memoryview(record)[RECORD_HEADER_BYTES : RECORD_HEADER_BYTES + get30(record, RECORD_OWNER_WORD)]


def label_record(record: bytearray, image_bytes: int, options: int) -> None:
    put30(record, RECORD_OWNER_WORD, image_bytes)
    record[RECORD_OPTIONS] = options & protocol.REPLAY_ONLY


class LoadedPlan:
    """A core and what the firmware needs to know of its plan. The image itself is not kept."""

    def __init__(self, module: "Any", record: bytearray, board: "Board") -> None:
        image = image_of(record)
        self.core = core = board.new_core(module, image)
        self.options = record[RECORD_OPTIONS]
        self.crc = bytes(image[len(image) - 4 :])
        self.legend = bytes(record[RECORD_HEADER_BYTES + len(image) : len(record) - 4])
        self.channels = core.info(core_words.INFO_CHANNELS)
        self.rate_hz = core.info(core_words.INFO_RATE_HZ)
        self.hop_frames = core.info(core_words.INFO_HOP_SAMPLES)
        self.record_bytes = 4 * core.info(core_words.INFO_RECORD_WORDS)
        self.patient = core.info(core_words.INFO_PATIENT)


class PlanStore:
    def __init__(self, storage: Storage, module: "Any") -> None:
        self._module, self._board = module, storage.board
        self.slots = SlotPair(storage, PLAN_SLOTS)
        self.plan: LoadedPlan | None = None
        self.state = protocol.PLAN_NONE
        self.load()

    def load(self) -> None:
        """Load the newest intact plan; `state` says why if there is none."""
        self.plan = None
        heap.collect()
        try:
            record = self.slots.load()
            if not record:
                self.state = protocol.PLAN_DAMAGED if self.slots.damaged_slots else protocol.PLAN_NONE
                return
            if not len(image_of(record)):
                self.state = protocol.PLAN_NONE
                return
            status = self._module.check(image_of(record))
            if status:
                self.state = protocol.PLAN_REFUSED + status
                return
            self.plan = LoadedPlan(self._module, record, self._board)
            self.state = protocol.PLAN_GOOD
        except MemoryError:
            self.state = protocol.PLAN_TOO_LARGE

    def require(self) -> LoadedPlan:
        if self.plan is None:
            refuse(protocol.NO_PLAN, "", self.state)
        return self.plan

    def check(self, record: bytearray) -> None:
        status = self._module.check(image_of(record))
        if status:
            refuse(protocol.BAD_PLAN, "", status)

    def erase(self) -> None:
        self.plan = None
        self.slots.save_twice(record_buffer(0))

    def replace(self, record: bytearray, force: bool) -> None:
        """Store a checked record. If this raises, `plan` is None until `load` is called."""
        old_patient = self.plan.patient if self.plan else -1
        # Two cores of the largest plans do not fit in a small heap.
        self.plan = None
        heap.collect()
        plan = LoadedPlan(self._module, record, self._board)
        if old_patient >= 0 and plan.patient != old_patient and not force:
            refuse(protocol.OTHER_PATIENT)
        self.slots.save_twice(record)
        self.plan = plan
        self.state = protocol.PLAN_GOOD
