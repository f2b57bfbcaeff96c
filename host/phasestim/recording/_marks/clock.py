"""Times as people write them: seconds from the start, or the time of day."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number, seconds_per_unit
from phasestim.recording.seizures import Seizure, seconds
from phasestim.recording.source import DAY_S, Mark, StartTime

_NO_DAY = date(1970, 1, 1)
CLOCK = r"(\d{1,2})[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)"
_MOMENT = re.compile(rf"'?(?:(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}})[ T])?{CLOCK}Z?\s*(?:([ap])\.?m\.?)?", re.I)
_DAY_OF_STUDY = re.compile(rf"d(\d{{1,3}})\s+{CLOCK}", re.IGNORECASE)  # Natus: d1 is the day it began.
_AMOUNT = re.compile(r"(.*[\d.])\s*([^\W\d]*)\.?")
_ANY_MOMENT = r"(?:\d{4}-\d\d-\d\d[ T])?\d{1,2}(?::\d\d:|\.\d\d\.)\d\d(?:\.\d+)?(?:\s*[ap]m)?"
_ANY_TIME = rf"({_ANY_MOMENT}|-?(?:\d+\.?\d*|\.\d+)(?:e\+?\d+)?)\s*s?"
_SEIZURE_OPTION = re.compile(rf"\s*{_ANY_TIME}\s*(?:(?:[:-]|\u2013)\s*(?:{_ANY_TIME})?)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Timeline:
    """What is needed to place a mark in a recording."""

    name: str
    duration_s: float
    rate_hz: float
    start: StartTime | None
    has_gaps: bool = False
    cropped_s: float = 0.0

    def seconds(self, text: str, where: str, after_s: float | None = None, unit_s: float = 1.0) -> float:
        """Read a time as a number, in `unit_s` unless it names a unit, or as a time of day."""
        time_s = self._clock_seconds(text, where, after_s)
        return round(_amount_s(text, where, unit_s) if time_s is None else time_s, 9)

    def duration(self, text: str, where: str, unit_s: float) -> float:
        """Read a length of time as a number or as H:MM:SS."""
        if found := re.fullmatch(CLOCK, text):
            return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))
        return _amount_s(text, where, unit_s)

    def span(self, where: str, onset_s: float, end_s: float, label: str) -> Mark:
        if end_s <= onset_s:
            raise InputError(
                f"{where}: the mark starts at {seconds(onset_s)} and ends at {seconds(end_s)}, which is not "
                "later. Correct it; if the second number is a length, head its column 'duration'."
            )
        return Mark(onset_s, end_s - onset_s, label)

    def _clock_seconds(self, text: str, where: str, after_s: float | None = None) -> float | None:
        """Return a time of day as seconds from the start, or None if `text` is not one.

        With `after_s`, the time is the end of something that began then.
        """
        if (counted := _DAY_OF_STUDY.fullmatch(text.strip())) and self.start:
            hour, minute, second = (float(part.replace(",", ".")) for part in counted.groups()[1:])
            return (int(counted[1]) - 1) * DAY_S + hour * 3600 + minute * 60 + second - self.start.clock_s
        found = _MOMENT.fullmatch(text.strip())
        if not found:
            return None
        day, hours, minutes, rest, half = found.groups()
        hour, minute, second = int(hours), int(minutes), float(rest.replace(",", "."))
        if minute > 59 or second >= 60 or (half and not 1 <= hour <= 12):
            raise InputError(f"{where}: {text!r} is not a time of day. Write it as HH:MM:SS.")
        if half:
            hour = hour % 12 + (12 if half.lower() == "p" else 0)
        clock_s = hour * 3600 + minute * 60 + second
        if day == str(_NO_DAY) and (self.start is None or self.start.day != _NO_DAY):
            return clock_s  # How MNE saves the marks of a recording without a date.
        if self.start is None:
            if day or half or clock_s > self.duration_s:
                raise InputError(
                    f"{where}: {text!r} is a time of day, but {self.name} does not say when it began. "
                    "Give seconds from its start."
                )
            warn(f"{where}: {self.name} does not say when it began, so HH:MM:SS counts from its start.")
            return clock_s
        if self.start.in_utc:
            warn(f"{self.name}: its clock runs in UTC, so times of day are taken as UTC too.")
        if day:
            return self._dated(text, where, day, clock_s - self.start.clock_s, self.start.day)
        if after_s is not None:
            return after_s + (clock_s - self.start.clock_s - after_s + DAY_S / 2) % DAY_S - DAY_S / 2
        return self._first_passing(text, where, clock_s, self.start.clock_s)

    def _dated(self, text: str, where: str, day: str, time_s: float, first_day: date | None) -> float:
        """Place a time on its date. 01/02/2024 is read in whichever way lies within the recording."""
        if first_day is None:
            raise InputError(f"{where}: {self.name} has no date to compare {text!r} with. Give seconds.")
        times_s = sorted(((each - first_day).days * DAY_S + time_s for each in _dates(day)), key=abs)
        inside = [each for each in times_s if -1 < each < self.duration_s + 1]
        if not times_s or len(inside) > 1:
            raise InputError(f"{where}: {day} is no date, or could be two. Write it as YYYY-MM-DD.")
        if not inside and abs(times_s[0]) > self.duration_s + DAY_S:
            raise InputError(
                f"{where}: the mark is at {text}, but {self.name} begins on {first_day} and ends at "
                f"{seconds(self.duration_s)}. If its date was anonymised, leave the marks' dates out."
            )
        return (inside or times_s)[0]

    def _first_passing(self, text: str, where: str, clock_s: float, start_s: float) -> float:
        # A mark in the very second in which the recording began is at its start, not a day later.
        time_s = max(0.0, (clock_s - math.floor(start_s)) % DAY_S - start_s % 1)
        if time_s + DAY_S < self.duration_s:
            raise InputError(
                f"{where}: {self.name} lasts more than a day, so {text} comes more than once. "
                "Put the date before it, as YYYY-MM-DD HH:MM:SS, or give seconds."
            )
        if time_s >= self.duration_s:
            elapsed = f" If it counts from the start, write {clock_s:g}." if clock_s < self.duration_s else ""
            raise InputError(
                f"{where}: the mark at {text} is {seconds(time_s)} after the start, but {self.name} ends at "
                f"{seconds(self.duration_s)}: it runs from {clock_text(start_s)} to "
                f"{clock_text(start_s + self.duration_s)}.{elapsed} Correct the mark, or give seconds."
            )
        return time_s

    def parse_seizure(self, text: str) -> Seizure:
        """Read ONSET:OFFSET, ONSET-OFFSET or ONSET, each time in seconds or as a time of day."""
        found = _SEIZURE_OPTION.fullmatch(text)
        if not found:
            raise InputError(
                f"--seizure: cannot read {text!r}. Write ONSET:OFFSET in seconds (60:95.5), times of day "
                "(23:59:30-00:01:10), or an onset alone (60)."
            )
        onset_s = self.seconds(found[1], "--seizure")
        return Seizure(
            onset_s, self.seconds(found[2], "--seizure", onset_s) if found[2] else None, text.strip()
        )


def _dates(text: str) -> set[date]:
    first, middle, last = map(int, re.split("[-/.]", text))
    year = last if last > 99 else last + (1900 if last >= 85 else 2000)
    dates = set()
    for parts in [(first, middle, last)] if first > 31 else [(year, middle, first), (year, first, middle)]:
        with suppress(ValueError):
            dates.add(date(*parts))
    return dates


def is_time(text: str) -> bool:
    """Tell a cell that is meant as a time, even one that will be refused."""
    found = _AMOUNT.fullmatch(text)
    is_amount = found and number(found[1]) is not None and (not found[2] or seconds_per_unit(found[2]))
    return bool(is_amount or re.search(r"\d[:.]\d\d[:.]\d\d|^\d+:\d\d", text))


def _amount_s(text: str, where: str, unit_s: float) -> float:
    found = _AMOUNT.fullmatch(text)
    value = number(found[1]) if found else None
    unit = (seconds_per_unit(found[2]) if found[2] else unit_s) if found else None
    if value is None or unit is None or not math.isfinite(value):
        ambiguous = re.fullmatch(r"\d+:\d\d([.,]\d+)?", text)
        problem = "could be minutes and seconds, or hours and minutes" if ambiguous else "is not a time"
        raise InputError(
            f"{where}: {text[:40]!r} {problem}. Write seconds from the start (95.5), or the time of day "
            "(23:59:30, or 2024-01-31 23:59:30)."
        )
    return value * unit


def clock_text(clock_s: float) -> str:
    whole = int(clock_s) % DAY_S
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
