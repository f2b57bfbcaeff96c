"""The event log as users get it."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from phasestim.support.words import counted, listed

BURST_KINDS = ("therapy", "sham", "test_burst")


@dataclass(frozen=True)
class LoggedEvent:
    """One event; docs/reference/log.md lists the kinds. A field that its kind lacks is None.

    `time_s` counts from the start of live input, or else from the boot. `elapsed_s` counts from the log's
    first event. `time` is in UTC, and None if no host connected during that boot. A burst's times are those
    of its first pulse, and its `pulses` are None if the power went before they were counted.
    """

    number: int
    kind: str
    time_s: float
    elapsed_s: float
    time: datetime | None
    boot: int
    plan_crc: int | None
    reason: str | None = None
    duration_s: float | None = None
    pulses: int | None = None
    planned_pulses: int | None = None
    outcome: str | None = None
    delay_s: float | None = None
    cause: str | None = None
    channels: tuple[str, ...] | None = None
    arm: int | None = None
    episode: int | None = None
    held_fire_s: float | None = None
    cut_short: bool | None = None

    @property
    def details(self) -> str:
        """What there is to say beside its kind and time."""
        parts = [self.reason]
        if self.kind in BURST_KINDS:
            parts = [
                self._pulse_count(),
                f"cut: {self.reason or 'the trigger stopped'}" if self.outcome == "cut" else None,
                "on a warning" if self.cause == "warning" else None,
                f"arm {self.arm}" if self.arm else None,
                f"held fire for {self.held_fire_s:g} s" if self.held_fire_s else None,
            ]
        elif self.kind == "episode":
            parts = [f"number {self.episode}", f"arm {self.arm}"]
            parts += ["goes on after a restart"] * (self.cause == "restart")
            parts += [f"{self.duration_s:g} s in seizure"] if self.duration_s else []
        elif self.kind == "bad_channels":
            parts = [listed(self.channels or ())]
        elif self.kind == "plan":
            parts = ["erased" if self.plan_crc is None else f"{self.plan_crc:08x}"]
        elif self.duration_s is not None and self.kind != "detection":
            parts = [f"{'for' if self.kind == 'armed' else 'after'} {self.duration_s:g} s"]
            parts += ["cut short"] * bool(self.cut_short)
        return ", ".join(part for part in parts if part)

    def _pulse_count(self) -> str:
        if self.pulses is None:
            most = f", at most {self.planned_pulses}" if self.planned_pulses else ""
            return "still running" if self.outcome == "running" else f"pulses not counted{most}"
        if self.pulses == self.planned_pulses or self.kind == "sham":
            return counted(self.pulses, "pulse")
        return f"{self.pulses:,} of {counted(self.planned_pulses or 0, 'pulse')}"


@dataclass(frozen=True)
class EventLog:
    """The events, oldest first. `dropped` more were overwritten or damaged since the log was last cleared."""

    board: str
    events: tuple[LoggedEvent, ...]
    dropped: int
    next_number: int
    saved: tuple[Path, ...] = ()
    cleared: bool = False
