"""A trial's episodes, from a board's events."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from phasestim._native.core import lib
from phasestim.analysis.trial.episodes import DAILY_LIMIT, Episode
from phasestim.board.events import LoggedEvent
from phasestim.plan import Trial
from phasestim_firmware.protocol import LIMITS

Events = Sequence[LoggedEvent]
_POWER_CUT = "the power was cut"


def joined(logs: Iterable[Events]) -> list[LoggedEvent]:
    """One board's logs as one, with `elapsed_s` running on. They may overlap, and come in any order."""
    events: list[LoggedEvent] = []
    for log in sorted(filter(None, logs), key=lambda log: log[0].number):
        if new := [event for event in log if not events or event.number > events[-1].number]:
            shift_s = (
                events[-1].elapsed_s + _between_s(events[-1], new[0]) - new[0].elapsed_s if events else 0
            )
            events += [replace(event, elapsed_s=event.elapsed_s + shift_s) for event in new]
    return events


def logged_episodes(trial: Trial, plan_crc: int, events: Events) -> list[Episode]:
    """The episodes of the latest run of this plan's trial, timed by `elapsed_s`."""
    starts = [place for place, event in enumerate(events) if event.kind == "episode"]
    runs: list[list[Events]] = []
    for start, stop in pairwise([*starts, len(events)]):
        opening = events[start]
        if not runs or (opening.episode or 0) + _is_resumed(opening) <= (runs[-1][-1][0].episode or 0):
            runs.append([])
        runs[-1].append(events[start:stop])
    own = [run for run in runs if _is_of(trial, plan_crc, [part[0] for part in run])]
    found: dict[int, Episode] = {}
    for part in own[-1] if own else ():
        number, start_s = part[0].episode or 0, part[0].elapsed_s
        drawn = Episode(number, trial.arm_of(number).name, start_s, start_s, None)
        if not _is_resumed(part[0]):
            found[number] = _followed(drawn, part[1:])
        elif number not in found:
            found[number] = replace(drawn, cut_short=_POWER_CUT)
        elif _seizes_again(part):
            cause = found[number].cut_short or "live input was restarted"
            found[number] = replace(found[number], censored=True, cut_short=cause)
    return list(found.values())


def _between_s(earlier: LoggedEvent, later: LoggedEvent) -> float:
    if earlier.boot == later.boot and later.time_s >= earlier.time_s:
        return later.time_s - earlier.time_s
    return max((later.time - earlier.time).total_seconds(), 0) if earlier.time and later.time else 0


def _is_resumed(opening: LoggedEvent) -> bool:
    return opening.cause == "restart"


def _is_of(trial: Trial, plan_crc: int, openings: Events) -> bool:
    """A trial goes on when its plan is fitted again, so one episode under this very plan is enough."""
    return any(each.plan_crc == plan_crc for each in openings) and all(
        each.arm == trial.arms.index(trial.arm_of(each.episode or 1)) + 1 for each in openings
    )


def _seizes_again(part: Events) -> bool:
    kinds = (event.kind for event in part if event.kind in ("detection", "episode_end"))
    return next(kinds, None) == "detection"


def _followed(drawn: Episode, events: Events) -> Episode:
    """An episode starts in a detection, and lasts through any that follow before its end."""
    since_s: float | None = drawn.start_s
    seen_s, seizure_s, cause = drawn.start_s, 0.0, None
    for event in events:
        if event.kind in ("boot", "episode_end") or (event.kind == "stopped" and since_s is None):
            cause = cause or (_POWER_CUT if since_s is not None else None)
            break
        if since_s is None:
            since_s = event.elapsed_s if event.kind == "detection" else None
            seen_s = since_s or seen_s
            continue
        seen_s, cause = max(seen_s, event.elapsed_s), cause or _interference(event)
        if event.kind == "fault" or (event.kind == "detection_end" and event.cut_short):
            break
        if event.kind == "detection_end":
            seizure_s, since_s = seizure_s + seen_s - since_s, None
    if since_s is not None:
        seizure_s, cause = seizure_s + seen_s - since_s, cause or "it was still running"
    length_s = round(seizure_s, 3) or None
    return replace(drawn, end_s=seen_s, duration_s=length_s, censored=since_s is not None, cut_short=cause)


def _interference(event: LoggedEvent) -> str | None:
    if event.kind == "withheld" and event.reason == LIMITS[lib.PS_LIMIT_DAY]:
        return DAILY_LIMIT
    if event.kind == "test_burst":
        return "a test burst was given"
    if event.kind == "disarmed":
        return f"disarmed ({event.reason})"
    if event.kind == "fault" or event.outcome in ("cut", "not started"):
        return event.reason or "a burst was cut"
    return "live input was stopped" if event.kind == "detection_end" and event.cut_short else None
