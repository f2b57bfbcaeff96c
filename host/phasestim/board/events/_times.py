"""Placing events in time: in their run, in the whole log, and on the calendar."""

from datetime import UTC, datetime
from itertools import groupby

import numpy as np

from phasestim.board.events._model import LoggedEvent
from phasestim.board.events._pages import Stored

_LAST_CALENDAR_S = 32e9  # Windows has no dates after the year 3000


def place_in_time(stored: list[Stored], first_number: int, now_s: float) -> tuple[LoggedEvent, ...]:
    """The events from `first_number` on; earlier ones may still tell the date. `now_s` is Unix time."""
    _give_detections_their_ends(stored)
    _give_episodes_their_lengths(stored)
    placed: list[LoggedEvent] = []
    boots = [list(group) for _, group in groupby(stored, lambda event: event.context.boot)]
    for index, events in enumerate(boots):
        later = (event.context for later in boots[index + 1 :] for event in later if event.context.set_day)
        dated = zip(events, _calendar(events, next((each.calendar_s for each in later), now_s)), strict=True)
        origin_s = None
        for event, time in (pair for pair in dated if pair[0].number >= first_number):
            if origin_s is None:
                origin_s = event.clock_s - _elapsed_at_boot(placed, time)
            context = event.context
            placed.append(
                LoggedEvent(
                    number=event.number,
                    kind=event.kind,
                    time_s=round(event.clock_s - context.run_s - context.run_us / 1e6, 6) + 0.0,
                    elapsed_s=round(event.clock_s - origin_s, 6),
                    time=time,
                    boot=context.boot,
                    plan_crc=context.plan_crc,
                    **event.fields,
                )
            )
    return tuple(placed)


def _calendar(events: list[Stored], latest_s: float) -> list[datetime | None]:
    """One boot's dates, none after `latest_s`. The clock's drift is spread between the host's settings."""
    settings: dict[float, float] = {
        event.context.set_s: event.context.calendar_s for event in events if event.context.set_day
    }
    if not settings:
        return [None] * len(events)
    last_set_s, end_s = max(settings), events[-1].clock_s
    if settings[last_set_s] < latest_s < settings[last_set_s] + end_s - last_set_s:
        settings[end_s] = latest_s  # the board's clock is fast, as that of a hurried virtual board is
    set_s, calendar_s = np.array(sorted(settings.items())).T
    clock_s = np.array([event.clock_s for event in events])
    unix_s = np.clip(clock_s + np.interp(clock_s, set_s, calendar_s - set_s), 0, _LAST_CALENDAR_S)
    return [datetime.fromtimestamp(round(value, 3), UTC) for value in unix_s.tolist()]


def _elapsed_at_boot(earlier: list[LoggedEvent], time: datetime | None) -> float:
    """Time switched off counts only if both sides of it have a date."""
    if not earlier:
        return 0.0
    last = earlier[-1]
    return last.elapsed_s + (max((time - last.time).total_seconds(), 0.0) if time and last.time else 0.0)


def _give_detections_their_ends(events: list[Stored]) -> None:
    began = None
    for event in events:
        if event.kind == "detection":
            began = event
        elif event.kind in ("boot", "detection_end"):
            if began and event.kind == "detection_end":
                began.fields.update({key: event.fields[key] for key in ("duration_s", "cut_short")})
            began = None


def _give_episodes_their_lengths(events: list[Stored]) -> None:
    """A trial's episode gets its time in seizure, unless live input stopped or the log ends before that."""
    episode, seizure_s = None, 0.0
    for event in events:
        if event.kind == "episode":
            episode, seizure_s = event, 0.0
        elif event.kind in ("boot", "stopped", "episode_end"):
            episode = None
        elif episode and event.kind in ("detection", "detection_end"):
            is_seizing = event.kind == "detection"
            if not is_seizing:
                seizure_s += min(event.fields["duration_s"], event.clock_s - episode.clock_s)
            episode.fields.update(duration_s=None if is_seizing else round(seizure_s, 3))
            episode.fields.update(cut_short=event.fields.get("cut_short"))
