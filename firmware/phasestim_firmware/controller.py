"""What the board is doing: idle, replaying or live, and every change between them."""

from . import heap, protocol
from .boards.base import PAGE_BYTES, Board
from .events import EventLog
from .journal import Journal
from .ledger import Ledger
from .live import Live
from .plans import PlanStore, image_of
from .refusal import refuse
from .storage import (
    DESCRIPTION_SLOTS,
    LIVE_LEDGER_SLOTS,
    RECORD_HEADER_BYTES,
    RECORD_OPTIONS,
    REPLAY_LEDGER_SLOTS,
    SlotPair,
    Storage,
)
from .stream import Counters, Stream
from .watch import Watch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SNIPPET_PAGES = 3
_MOST_EVENT_PAGES = 256


def share_flash(room_bytes: int) -> "tuple[int, int, int]":
    """How many live snippets, replay snippets and pages of events a board keeps."""
    pages = room_bytes // PAGE_BYTES
    live, replay = (protocol.LIVE_LOG_ENTRIES, protocol.REPLAY_LOG_ENTRIES) if pages >= 192 else (8, 2)
    return live, replay, max(4, min(pages - _SNIPPET_PAGES * (live + replay), _MOST_EVENT_PAGES))


class Controller:
    """There is one core, so at most one of `live` and `replay` is set."""

    def __init__(self, board: Board, module: "Any") -> None:
        self._board = board
        self.storage = storage = Storage(board)
        # The lasting buffers come first, so that plans come and go in one unbroken stretch of heap.
        live_snippets, replay_snippets, event_pages = share_flash(board.log_room_bytes)
        self.journal = Journal(storage, live_snippets, replay_snippets)
        storage.make_room = self.journal.trim
        self.log = EventLog(storage, event_pages)
        self.watch = Watch(board.reply_bytes)
        self.live_ledger = Ledger(storage, LIVE_LEDGER_SLOTS)
        self.replay_ledger = Ledger(storage, REPLAY_LEDGER_SLOTS)
        self.descriptions = SlotPair(storage, DESCRIPTION_SLOTS)
        self.descriptions.load()
        self.plans = PlanStore(storage, module)
        self.live: Live | None = None
        self.replay: Stream | None = None
        self.counters = Counters()
        self.live_problem = ""

    def log_boot(self, crash: str) -> None:
        plan = self.plans.plan
        cause = "crash" if crash else self._board.reset_cause()
        self.log.note_plan(protocol.LOG_BOOT, plan.crc if plan else b"", "" if cause == "unknown" else cause)
        if crash:
            self.log.note(protocol.LOG_CRASH, crash)

    def start_live(self) -> None:
        """Start sensing, disarmed, if the board can; `live_problem` says why if it cannot."""
        plan = self.plans.plan
        if self.live or self.replay:
            return
        description = self._description()
        if description:
            self._board.claim_outputs(description)
        if not description:
            damaged = self.descriptions.damaged_slots and self.descriptions.slot < 0
            self.live_problem = (
                "the board description is damaged" if damaged else "no board description is stored"
            )
        elif plan is None:
            self.live_problem = "no plan is stored"
        elif plan.options & protocol.REPLAY_ONLY:
            self.live_problem = "the plan was flashed for replay only"
        else:
            heap.pack_tightly(True)  # the drivers are imported on first use
            try:
                hardware = self._board.open_live(description, self._image())
            except (ValueError, OSError, MemoryError) as error:
                self._board.outputs_low()
                self.live_problem = str(error) or "the board is out of memory"
                self.log.note(protocol.LOG_FAULT, self.live_problem)
                return
            finally:
                heap.pack_tightly(False)
            self.live = Live(
                plan, hardware, self.storage, self.live_ledger, self.journal, self.log, self.watch
            )
            self.counters = self.live.stream.counters
            self.live_problem = ""

    def stop(self, reason: str = "the host stopped the firmware") -> None:
        """Become idle, with the outputs low and the ledger and log written."""
        live, replay = self.live, self.replay
        self.live = self.replay = None
        self.watch.stop()
        if live:
            live.stop(reason)
            live.stream.close()
        if replay:
            replay.close()
            if replay.ledger:
                self.log.begin(protocol.LOG_REPLAY)
                self.log.put(replay.counters.detections)
                self.log.put(replay.counters.therapies)
                self.log.end()

    def abandon(self) -> None:
        """After a crash, with the outputs low: stop live input, and log what can still be told."""
        live, self.live = self.live, None
        if live:
            try:
                live.stop("the firmware crashed")
            except Exception:  # whatever crashed it may be in the way here too
                return

    def rest_ms(self, longest_ms: int) -> int:
        """How long the main loop may sleep."""
        return min(self.live.rest_ms(), longest_ms) if self.live else longest_ms

    def is_armed(self) -> bool:
        return self.live is not None and self.live.armed

    def arm(self, duration_ms: int) -> None:
        self.plans.require()
        self.end_replay()
        self.start_live()
        if self.live is None:
            refuse(protocol.CANNOT_ARM, self.live_problem)
        self.live.arm(duration_ms)

    def test_burst(self) -> None:
        self.require_disarmed()
        self.plans.require()
        if self.live is None:
            refuse(protocol.CANNOT_FIRE, self.live_problem)
        self.live.test_burst()

    def disarm(self) -> None:
        if self.live:
            self.live.disarm(protocol.HOST_ASKED)
        self._board.outputs_low()

    def begin_replay(self, scratch: bool) -> Stream:
        self.require_disarmed()
        plan = self.plans.require()
        self.stop("a replay began")
        if scratch:
            self.replay = Stream(plan, None, None, None)
        else:
            self.replay = Stream(plan, self.replay_ledger, self.journal, None)
        self.replay.core.allow_therapy(True)
        self.counters = self.replay.counters
        self.live_problem = "a replay is running"
        return self.replay

    def end_replay(self) -> None:
        if self.replay:
            self.stop()
            self.start_live()

    def store_plan(self, record: bytearray, force: bool) -> None:
        self.require_disarmed()
        self.plans.check(record)
        description = self._description()
        if description and not record[RECORD_OPTIONS] & protocol.REPLAY_ONLY:
            self._check_live(description, image_of(record))
        self.stop("a plan came")
        self.plans.replace(record, force)
        self.log.note_plan(protocol.LOG_PLAN, self.plans.require().crc)

    def erase_plan(self) -> None:
        self.require_disarmed()
        self.stop("the plan was erased")
        self.plans.erase()
        self.log.note_plan(protocol.LOG_PLAN, b"")

    def store_description(self, record: bytearray) -> None:
        self.require_disarmed()
        description = bytes(record[RECORD_HEADER_BYTES : len(record) - 4])
        if description:
            self._check_live(description, None)
        self.stop("a board description came")
        self.descriptions.save_twice(record)
        self.log.note(protocol.LOG_DESCRIPTION)

    def resume(self) -> None:
        """After an attempt to store something, run on whatever storage now holds."""
        heap.collect()
        if self.plans.plan is None:
            self.plans.load()
        self.start_live()

    def require_disarmed(self) -> None:
        if self.is_armed():
            refuse(protocol.IS_ARMED)

    def _check_live(self, description: bytes, image: "memoryview | None") -> None:
        try:
            self._board.check_live(description, image)
        except ValueError as error:
            refuse(protocol.HARDWARE_MISFIT, str(error))

    def _description(self) -> bytes:
        record = self.descriptions.current()
        return bytes(record[RECORD_HEADER_BYTES : len(record) - 4]) if record else b""

    def _image(self) -> memoryview:
        record = self.plans.slots.current()
        if not record:
            raise OSError("the stored plan can no longer be read")
        return image_of(record)
