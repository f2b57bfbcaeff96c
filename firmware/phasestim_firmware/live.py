"""Live input: front end -> core -> bursts, and what arms and disarms the board."""

from . import core_words, protocol
from .boards.base import FAULT_STALLED, elapsed_ms
from .bursts import Bursts
from .core_words import FLAG_SEIZURE, FLAG_THERAPY, FLAG_WITHHELD
from .findings import Findings
from .refusal import refuse
from .stream import Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .boards.base import FrontEnd, Trigger
    from .events import EventLog
    from .journal import Journal
    from .ledger import Ledger
    from .plans import LoadedPlan
    from .storage import Storage
    from .watch import Watch

_BLOCK_BYTES = 2048
_BLOCKS_PER_TURN = 4
_STALL_MS = 250
_BURST_REST_MS = 20
# The longest job erases four sectors, 0.4 s each at worst.
_ERASE_MS = 1600
_FAULT_REPEAT_S = 30
_HOUR_S = 3600
_DAY_HOURS = 24
_FAULTS = ("", "an electrode is off", "the input has stalled", "the front end sent a malformed frame")
_INHIBITED = "the inhibit input is open"
_BLIND = "the board cannot see: its inputs are flat or saturated"
_OVERRAN = "the input overran"


class Live:
    """Running live input. It starts disarmed, and any fault disarms it until a person arms it again."""

    def __init__(
        self,
        plan: "LoadedPlan",
        hardware: "tuple[FrontEnd, Trigger | None]",
        storage: "Storage",
        ledger: "Ledger",
        journal: "Journal",
        log: "EventLog",
        watch: "Watch",
    ) -> None:
        self.front_end, trigger = hardware
        self._storage, self._ledger, self._journal = storage, ledger, journal
        self._log, self._watch, self._board = log, watch, storage.board
        self.stream = Stream(plan, ledger, journal, self.end_window)
        self.bursts = Bursts(trigger, self.stream, plan.rate_hz, self._log) if trigger else None
        self._findings = Findings(plan, self._log)
        self.armed = False
        self.disarm_reason = self._fault_logged = ""
        self._armed_ms = self._duration_ms = 0
        self._block = bytearray(_BLOCK_BYTES)
        self._block_frames = _BLOCK_BYTES // self.stream.frame_bytes
        self._rate_hz = plan.rate_hz
        self._hop_frames = self._frames_to_hop = plan.hop_frames
        self._frames_in_second = self._seconds_in_hour = self._hours = self._fault_wait_s = 0
        self._excused_frames = self._excuse_lasts_frames = self._storage.busy_ms = 0
        self._read_ms = self._fed_ms = self._board.ticks_ms()
        self._stalled = self._may_erase = self._overran = False
        self._log.clock.follow(self.stream.counters, plan.rate_hz)
        self._log.note_run()

    def problem(self) -> str:
        """What is wrong with the input now, if anything, even if it has not yet lasted."""
        return self._fault() or ("" if self._findings.sees else _BLIND)

    def arm(self, duration_ms: int) -> None:
        """Arm for so long, or with 0 until further notice."""
        bursts = self._ready_bursts(protocol.CANNOT_ARM)
        if self._findings.is_blind:
            refuse(protocol.CANNOT_ARM, _BLIND)
        self._log.begin(protocol.LOG_ARMED)
        self._log.put(duration_ms)
        if not self._log.end():
            self._log.fail()
        self.armed = True
        self._armed_ms = self._board.ticks_ms()
        self._duration_ms = duration_ms
        self.disarm_reason = ""
        bursts.trigger.set_armed(True)
        self.stream.core.allow_therapy(not bursts.was_late)

    def test_burst(self) -> None:
        """One burst of the plan on a disarmed board, counted like any other."""
        bursts = self._ready_bursts(protocol.CANNOT_FIRE)
        limit = core_words.LIMIT_REFRACTORY if bursts.was_late else self.stream.core.test_burst()
        if limit:
            refuse(protocol.CANNOT_FIRE, protocol.LIMITS[limit])
        self._ledger.save(self.stream.core)
        bursts.announce(protocol.CAUSE_TEST)
        bursts.trigger.set_armed(True)
        self._fire(bursts)

    def disarm(self, reason: str) -> None:
        self.stream.core.allow_therapy(False)
        was_armed, self.armed = self.armed, False
        if self.bursts:
            self.bursts.stop(reason)
            self.bursts.trigger.set_armed(False)
        self._board.outputs_low()
        if was_armed:
            self.disarm_reason = reason
            self._log.note(protocol.LOG_DISARMED, reason)

    def stop(self, reason: str) -> None:
        """Disarm, stop sampling, and close the log's open accounts."""
        try:
            self.disarm(reason)
        finally:
            self.front_end.stop()
        self._findings.close()
        self._log.note(protocol.LOG_STOPPED, reason)
        self._log.clock.follow(None)

    def rest_ms(self) -> int:
        """How long the main loop may sleep: until the hop's last frame is due. Sample path."""
        if self.stream.on_frames:
            return 0  # any frame may decide a pulse
        due_ms = self._frames_to_hop * 1000 // self._rate_hz + 1
        due_ms = max(due_ms - elapsed_ms(self._board.ticks_ms(), self._read_ms), 1)
        return min(due_ms, _BURST_REST_MS) if self.bursts and self.bursts.running else due_ms

    def poll(self) -> bool:
        """Process what has arrived; True if more is waiting. Sample path."""
        more = True
        for _ in range(_BLOCKS_PER_TURN):
            more = self._take_block()
            if not more:
                break
        bursts = self.bursts
        if bursts and (self.armed or bursts.running):
            self._disarm_if_due()
            if bursts.running:
                bursts.poll()
                if not (self.armed or bursts.running):
                    bursts.trigger.set_armed(False)
        # With frames waiting, the window that allowed an erase is already old.
        if self._may_erase and not (more or (bursts and bursts.running)):
            self._may_erase = False
            self._erase_if_due()
        return more

    def end_window(self, flags: int) -> None:
        """The stream calls this at each window's end, after it has stored the count of a therapy."""
        findings, bursts = self._findings, self.bursts
        if flags != findings.flags:
            findings.change(flags)
        if bursts and flags & FLAG_THERAPY:
            if bursts.running:
                bursts.stop("")  # the loop was too busy to see the last one out
            bursts.announce(protocol.CAUSE_SEIZURE if flags & FLAG_SEIZURE else protocol.CAUSE_WARNING)
            if not self.armed:  # the core decides nothing then, so this is a second lock
                bursts.stop("the board is disarmed")
            self._fire(bursts)
        elif bursts and bursts.rest_frames > 0:
            bursts.rest_frames -= self._hop_frames
            if bursts.was_late and bursts.rest_frames <= self._hop_frames:
                bursts.was_late = False
                self.stream.core.allow_therapy(self.armed)
        self._frames_in_second += self._hop_frames
        while self._frames_in_second >= self._rate_hz:
            self._frames_in_second -= self._rate_hz
            self._end_second()
        wanted = self._journal.ready or self._log.wants_page or self._seconds_in_hour >= _HOUR_S
        wanted = wanted or (self.armed and self._ledger.wants_pages)
        self._may_erase = bool(wanted) and self._no_burst_is_near(flags)

    def _ready_bursts(self, refusal: int) -> Bursts:
        bursts = self.bursts
        if not self.stream.core.info(core_words.INFO_SITES):
            refuse(refusal, "the plan only senses")
        if bursts is None:
            refuse(refusal, "the board description has no trigger outputs")
        if self._ledger.lost:
            refuse(refusal, "the count of past therapies is damaged; the board must first sense for 24 hours")
        bursts.trigger.inhibited()  # an opening that is over is reported once more
        fault = self._fault()
        if fault:
            refuse(refusal, fault)
        if not (self.armed or bursts.running):
            self._ledger.save(self.stream.core, True)  # so that the first burst finds erased flash
        return bursts

    def _fault(self) -> str:
        if self.bursts and self.bursts.trigger.inhibited():
            return _INHIBITED
        return _FAULTS[self.front_end.fault() or (FAULT_STALLED if self._stalled else 0)]

    def _disarm_if_due(self) -> None:
        fault = self._fault()
        if fault:
            self.disarm(fault)
        elif self.armed and 0 < self._duration_ms <= elapsed_ms(self._board.ticks_ms(), self._armed_ms):
            self.disarm(protocol.TIME_IS_UP)

    def _fire(self, bursts: Bursts) -> None:
        self._disarm_if_due()
        if bursts.running:
            bursts.fire()
        if bursts.was_late:
            self.stream.core.allow_therapy(False)
        if not (self.armed or bursts.running):
            bursts.trigger.set_armed(False)

    def _take_block(self) -> bool:
        if self._storage.busy_ms:
            # A write that outlasts the ring costs frames, which are missed once the ring's second is read.
            self._excused_frames += min(self._storage.busy_ms, 10_000) * self._rate_hz // 1000 + 1
            self._excuse_lasts_frames = self._rate_hz + self._rate_hz // 4
            self._storage.busy_ms = 0
        lost = self.front_end.take_gap()
        if lost:
            self._skip(lost)
        count = self.front_end.read_into(self._block, self._block_frames)
        self._read_ms = now = self._board.ticks_ms()
        if not count:
            if elapsed_ms(now, self._fed_ms) > _STALL_MS:
                self._stall(elapsed_ms(now, self._fed_ms))
            return False
        self._stalled = False
        self._log.clock.silent_ms = 0
        if self._excused_frames:
            self._excuse_lasts_frames -= count
            if self._excuse_lasts_frames < 0:
                self._excused_frames = 0
        self._process(count)
        self._fed_ms = self._board.ticks_ms()
        return count == self._block_frames or self.front_end.is_modelled

    def _process(self, count: int) -> None:
        offset = 0
        while count:
            if self.armed and count >= self._frames_to_hop:
                self._disarm_if_due()
            taken = self.stream.take(self._block, offset, count)
            self._frames_to_hop = (
                self._hop_frames if self.stream.window_ended else self._frames_to_hop - taken
            )
            if self._watch.wanted:
                self._watch.add(self.stream, self._block, offset, taken)
            offset += taken * self.stream.frame_bytes
            count -= taken

    def _stall(self, silent_ms: int) -> None:
        self._log.clock.silent_ms = silent_ms
        if not self._stalled:
            self._stalled = True
            self._disarm_if_due()
            self._log_fault(_FAULTS[FAULT_STALLED])

    def _skip(self, lost: int) -> None:
        self._log.clock.silent_ms = 0
        self.stream.gap(lost)
        self._frames_to_hop = self._hop_frames
        self._may_erase = False
        self._excused_frames -= lost
        if self._excused_frames < 0:
            self._excused_frames = 0
            self._overran = True
            self.disarm(_OVERRAN)

    def _end_second(self) -> None:
        self._seconds_in_hour += 1
        self._findings.each_second()
        if self._fault_wait_s:
            self._fault_wait_s -= 1
        fault = self._fault() or (_BLIND if self._findings.is_blind else "")
        if fault and self.armed:
            self.disarm(fault)
        self._log_fault(fault or (_OVERRAN if self._overran else ""))

    def _log_fault(self, fault: str) -> None:
        """Log each change, but a fault that comes and goes only twice a minute."""
        if fault == self._fault_logged:
            self._overran = False
        elif not (fault and self._fault_wait_s):
            self._log.note(protocol.LOG_FAULT if fault else protocol.LOG_FAULT_END, fault)
            self._fault_logged, self._overran = fault, False
            self._fault_wait_s = _FAULT_REPEAT_S if fault else self._fault_wait_s

    def _no_burst_is_near(self, flags: int) -> bool:
        if not self.armed:
            # An erase can cost samples, so it spares a seizure while it can.
            return not flags & FLAG_SEIZURE or self._journal.is_crowded()
        if self.bursts and self.bursts.rest_frames > _ERASE_MS * self._rate_hz // 1000:
            return True
        return bool(flags & FLAG_WITHHELD) or self._findings.is_calm()

    def _erase_if_due(self) -> None:
        """One job a window."""
        if self._log.wants_page:
            self._log.prepare()
        elif self._journal.ready:
            self._journal.write_oldest()
        elif self._seconds_in_hour >= _HOUR_S:
            self._end_hour()
        elif self.armed and self._ledger.wants_pages:
            self._ledger.save(self.stream.core, True)

    def _end_hour(self) -> None:
        self._seconds_in_hour = 0
        self._hours = min(self._hours + 1, _DAY_HOURS)
        self._log.clock.read()
        if self._ledger.lost and self._hours == _DAY_HOURS:
            self._ledger.save(self.stream.core)  # whatever the lost ledger held has expired
        else:
            self._ledger.checkpoint(self.stream.core)
