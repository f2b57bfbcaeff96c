"""The monitor in words: what the screen, a log and the closing summary share."""

import math
from collections.abc import Callable

from phasestim.board.monitor import LEFT_IN_WORDS, LinkHealth, Monitored, Notice, Snapshot
from phasestim.core.records import Flag
from phasestim.support.words import counted, listed

_LOG_EVERY_S = 5.0


class Log:
    """Plain lines for a file or a pipe: each notice, and the board's state every 5 s of signal."""

    def __init__(self, write_line: Callable[[str], None]) -> None:
        self._write_line = write_line
        self._due_s: float | None = None

    def __call__(self, now: Snapshot) -> None:
        if self._due_s is None:
            self._due_s = _LOG_EVERY_S
            self._write_line(f"Watching {heading(now)}; {arming(now)}.")
        for notice in now.notices:
            self._write_line(notice_line(notice))
        if now.time_s >= self._due_s:
            self._due_s = (now.time_s // _LOG_EVERY_S + 1) * _LOG_EVERY_S
            self._write_line(notice_line(Notice(now.time_s, _state_line(now))))


def summary(result: Monitored) -> str:
    """What was seen, and last of all the state that the board is left in."""
    source = "live input" if result.source == "live" else "a replay"
    onsets = listed([f"{event.onset_s:.1f}" for event in result.detections])
    lines = [
        f"{'Stopped after' if result.interrupted else 'Watched'} {result.duration_s:.1f} s of {source} on "
        f"{result.board}: {counts(len(result.detections), len(result.therapies))}.",
        onsets and f"Detections began at {onsets} s.",
        f"Link: {link_faults(result.link) or 'no faults'}.",
        result.recording and f"Wrote {result.recording}.",
        LEFT_IN_WORDS[result.left],
    ]
    return "\n".join(str(line) for line in lines if line)


def heading(now: Snapshot) -> str:
    source = "live input" if now.source == "live" else "replay"
    return f"{now.board}, {source}, plan {now.state.plan_crc or 0:08x} for {now.plan.patient}"


def arming(now: Snapshot) -> str:
    if now.source == "replay":
        return "no pin moves"
    return "ARMED" if now.state.armed else "disarmed"


def verdict(now: Snapshot) -> str:
    """What the detector makes of the latest window."""
    words = {
        "SEIZURE": Flag.SEIZURE in now.flags,
        "WARNING": Flag.WARNING in now.flags,
        "blanked": Flag.BLANKED in now.flags,
        "settling": not now.flags & (Flag.VALID | Flag.BLANKED),
    }
    otherwise = "above threshold" if now.scores and now.scores[-1] > 1 else "quiet"
    return ", ".join(word for word, applies in words.items() if applies) or otherwise


def counts(detections: int, therapies: int) -> str:
    return f"{counted(detections, 'detection')}, {therapies:,} {'therapy' if therapies == 1 else 'therapies'}"


def limits_used(now: Snapshot) -> str:
    limits = now.plan.limits
    if not now.plan.stimulates:
        return "the plan only senses"
    return (
        f"{now.state.therapies_in_episode} of {limits.per_episode} this episode, "
        f"{now.therapies_today} of {limits.per_day} today"
    )


def link_faults(link: LinkHealth) -> str:
    faults = {
        "lost frame": link.lost_frames,
        "repeated request": link.retransmissions,
        "stray byte": link.discarded_bytes,
        "reconnection": link.reconnections,
    }
    return ", ".join(counted(count, name) for name, count in faults.items() if count)


def input_faults(now: Snapshot) -> str:
    state, live = now.state, now.source == "live"
    loose = [str(bit + 1) for bit in range(32) if state.lead_off >> bit & 1]
    faults = [
        live and state.live_problem,
        loose and f"inputs off: {listed(loose, 8)}",
        now.bad_channels and f"flat or saturated: {listed(now.bad_channels, 4)}",
        state.overruns and counted(state.overruns, "overrun"),
        state.clipped and counted(state.clipped, "clipped sample"),
    ]
    return "; ".join(str(fault) for fault in faults if fault)


def notice_line(notice: Notice) -> str:
    return f"{notice.time_s:8.1f} s  {notice.text}"


def value(number: float) -> str:
    return f"{number:.2f}" if math.isfinite(number) else "   -"


def _state_line(now: Snapshot) -> str:
    mpc = [number for number in now.mpc.values() if math.isfinite(number)]
    parts = [
        f"score {value(now.scores[-1] if now.scores else math.nan).strip()} (threshold 1), {verdict(now)}",
        mpc and f"MPC {min(mpc):.2f} to {max(mpc):.2f}",
        counts(now.detections, now.therapies),
        limits_used(now),
        arming(now),
        input_faults(now),
        f"link: {link_faults(now.link) or 'no faults'}",
    ]
    return "; ".join(str(part) for part in parts if part)
