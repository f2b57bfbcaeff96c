"""One burst at a time, from its decision to the count of its pulses. Only this module starts one."""

from . import core_words, protocol
from .boards.base import TICKS_MASK
from .train import Train

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .boards.base import Trigger
    from .events import EventLog
    from .stream import Stream

_HALF_WRAP = 0x20000000
_PROMPT_MS = 20
_HELD_FIRE = "held fire: the rhythm was too weak to follow"
_LOST_PULSES = "the board was too busy to time every pulse"


class Bursts:
    """`announce` logs a burst, `fire` starts it, and `poll` or `stop` logs its end. All on the sample path.

    A power cut can therefore lose a burst's count of pulses, and never the burst.
    """

    def __init__(self, trigger: "Trigger", stream: "Stream", rate_hz: int, log: "EventLog") -> None:
        self.trigger = trigger
        self._stream = stream
        self._core = stream.core
        self._rate_hz = rate_hz
        self._log = log
        self._train = Train(trigger, stream)
        self.running = self._fired = self._is_locked = False
        self._pulses = self._sites = self._period_us = 0
        self.rest_frames = 0
        """Until the refractory time ends at the pins. The owner counts it down."""
        self.was_late = False
        """Whether that is later than the core believes, which counts from its decision."""

    def announce(self, cause: int) -> None:
        """Raises OSError if the log cannot be written: a burst without an account must not start."""
        core, log = self._core, self._log
        self._pulses = core.info(core_words.INFO_BURST_PULSES)
        self._sites = core.info(core_words.INFO_BURST_SITES)
        arm = 0 if cause == protocol.CAUSE_TEST else self._stream.flags >> core_words.FLAGS_ARM_SHIFT & 15
        log.begin(protocol.LOG_BURST, -1)  # at the last frame that led to it
        log.put(cause)
        log.put(self._pulses)
        log.put(self._sites)
        log.put(arm)
        log.put(core.info(core_words.INFO_TRIAL_EPISODE) if arm else 0)
        if not log.end():
            log.fail()
        self.running = True
        self._fired = False

    def fire(self) -> None:
        core = self._core
        self._period_us = period_us = core.info(core_words.INFO_PULSE_PERIOD_US)
        width_us = core.info(core_words.INFO_PULSE_WIDTH_US)
        self._is_locked = self._train.frames_left() > 0
        if self._is_locked:
            self._fired = self._train.start(width_us)
        else:
            self._fired = self.trigger.fire(period_us, width_us, self._pulses, self._sites)
        if not self._fired:
            self.stop("the trigger did not start")
            return
        # A train keeps to the core's clock, so it is never late.
        late_frames = 0 if self._is_locked else self._began_frames_later()
        rest_ms = (self._pulses - 1) * period_us // 1000 + core.info(core_words.INFO_REFRACTORY_MS)
        rate_hz = self._rate_hz
        self.rest_frames = late_frames + rest_ms // 1000 * rate_hz + rest_ms % 1000 * rate_hz // 1000
        self.was_late = late_frames > _PROMPT_MS * rate_hz // 1000

    def poll(self) -> None:
        """Call while `running`."""
        if not ((self._is_locked and self._train.frames_left()) or self.trigger.busy()):
            self._account("", False)

    def stop(self, reason: str) -> None:
        """Take the outputs low."""
        was_busy = self.trigger.busy() or (self._is_locked and bool(reason))
        self.trigger.off()
        if self.running:
            self._account(reason, was_busy)

    def _account(self, reason: str, was_busy: bool) -> None:
        self.running = False
        self._train.end()
        log = self._log
        held_ms = 0
        if self._fired and self._is_locked:
            sent = self.trigger.pulses_sent()
            outcome = protocol.BURST_CUT if was_busy else protocol.BURST_WHOLE
            held_ms = self._core.info(core_words.INFO_HELD_FRAMES) * 1000 // self._rate_hz
            if not was_busy:
                reason = (
                    _LOST_PULSES if self._train.lost_pulses else "" if self._train.has_pulses else _HELD_FIRE
                )
            if self._train.has_pulses:
                log.begin(protocol.LOG_PULSES, self._began_frames_later(), self.trigger.began_us)
            else:
                log.begin(protocol.LOG_PULSES)
        elif self._fired:
            sent = self.trigger.pulses_sent()
            cut = sent < self._pulses if self._sites else was_busy
            outcome = protocol.BURST_CUT if cut else protocol.BURST_WHOLE
            reason = reason if cut else ""
            log.begin(protocol.LOG_PULSES, self._began_frames_later(), self.trigger.began_us)
        else:
            sent, outcome = 0, protocol.BURST_NOT_STARTED
            log.begin(protocol.LOG_PULSES)
        log.put(outcome)
        log.put(sent)
        log.put(held_ms)
        log.put((sent if self._sites and not self._is_locked else self._pulses) * self._period_us // 1000)
        log.end(reason)

    def _began_frames_later(self) -> int:
        """From the stream's position to the first pulse; negative if that is past."""
        frames = (self.trigger.began_frame - self._stream.counters.frames_low) & TICKS_MASK
        return frames if frames < _HALF_WRAP else frames - TICKS_MASK - 1
