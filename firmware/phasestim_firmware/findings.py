"""What the core's windows say of live input, as events in the log. All on the sample path."""

from . import core_words, protocol
from .buffers import get16
from .core_words import FLAG_BLIND, FLAG_SEIZURE, FLAG_VALID, FLAG_WARNING, FLAG_WITHHELD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .events import EventLog
    from .plans import LoadedPlan

# An amplifier that saturates for a moment must not end the therapy for good.
_BLIND_S = 60
# A loose contact must not push the therapies out of the log.
_REPEAT_S = 30
_CALM_SCORE = 128


class Findings:
    def __init__(self, plan: "LoadedPlan", log: "EventLog") -> None:
        self._core = plan.core
        self._log = log
        self._record = bytearray(plan.record_bytes)
        self._began_s = self._began_ms = 0
        self._limit_logged = self._bad_low = self._bad_high = self._wait_s = self._blind_s = 0
        self.flags = 0
        self.sees = True
        self.is_blind = False
        """Whether the detector has been unable to see for so long that the board must not stay armed."""

    def change(self, flags: int) -> None:
        """Take a window whose flags differ from `flags`."""
        log, changed = self._log, flags ^ self.flags
        self.flags = flags
        if changed >> core_words.FLAGS_ARM_SHIFT:
            self._note_episode(flags)
        if changed & FLAG_WARNING:
            log.note(protocol.LOG_WARNING if flags & FLAG_WARNING else protocol.LOG_WARNING_END)
        if changed & flags & FLAG_SEIZURE:
            log.note(protocol.LOG_DETECTION)
            self._began_s, self._began_ms = log.clock.seconds, log.clock.micros // 1000
        elif changed & FLAG_SEIZURE:
            self._end_detection(False)
        if changed & flags & (FLAG_SEIZURE | FLAG_WARNING):
            self._limit_logged = 0
        if flags & FLAG_WITHHELD and self._core.info(core_words.INFO_LIMIT_MET) != self._limit_logged:
            self._limit_logged = self._core.info(core_words.INFO_LIMIT_MET)
            log.note(protocol.LOG_WITHHELD, protocol.LIMITS[self._limit_logged])

    def each_second(self) -> None:
        """Call at a window's end."""
        if self._wait_s:
            self._wait_s -= 1
        if not self.flags & FLAG_VALID:
            return
        self.sees = not self.flags & FLAG_BLIND
        # Counting down, and not from zero, catches an input that is blind most of the time.
        self._blind_s = max(self._blind_s - 1, 0) if self.sees else min(self._blind_s + 1, _BLIND_S)
        self.is_blind = self._blind_s == _BLIND_S
        record, at = self._record, 4 * core_words.RECORD_BAD_CHANNELS
        self._core.record_into(record, 0)
        low, high = get16(record, at), get16(record, at + 2)
        if self._wait_s:
            low, high = low & self._bad_low, high & self._bad_high  # only recoveries are news
        if low != self._bad_low or high != self._bad_high:
            self._bad_low, self._bad_high, self._wait_s = low, high, self._wait_s or _REPEAT_S
            self._log.begin(protocol.LOG_BAD_CHANNELS)
            self._log.put(low)
            self._log.put(high)
            self._log.end()

    def is_calm(self) -> bool:
        """At a window's end: whether the detector is far from a decision."""
        if self.flags & (FLAG_VALID | FLAG_SEIZURE) != FLAG_VALID:
            return False
        record, at = self._record, 4 * core_words.RECORD_SCORE
        self._core.record_into(record, 0)
        return record[at + 3] > 127 or (get16(record, at) < _CALM_SCORE and not get16(record, at + 2))

    def close(self) -> None:
        if self.flags & FLAG_SEIZURE:
            self._end_detection(True)
        if self.flags & FLAG_WARNING:
            self._log.note(protocol.LOG_WARNING_END)

    def _note_episode(self, flags: int) -> None:
        """An open episode is noted again after a restart, so no power cut can hide its assignment."""
        log, arm = self._log, flags >> core_words.FLAGS_ARM_SHIFT
        log.begin(protocol.LOG_EPISODE if arm else protocol.LOG_EPISODE_END)
        if arm:
            log.put(arm)
            log.put(self._core.info(core_words.INFO_TRIAL_EPISODE))
            log.put(0 if flags & core_words.FLAG_THERAPY else 1)
        log.end()

    def _end_detection(self, cut_short: bool) -> None:
        log = self._log
        log.begin(protocol.LOG_DETECTION_END)
        seconds = min(log.clock.seconds - self._began_s, 1_000_000)
        log.put(1000 * seconds + log.clock.micros // 1000 - self._began_ms)
        log.put(1 if cut_short else 0)
        log.end()
