"""A bare grid of numbers, from a text table or an array: which rows are times, flags and signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording import intervals
from phasestim.recording._cells import seconds_per_unit, words
from phasestim.recording._formats.time_axis import TimeAxis, axis_from_times, counts_up, needed_rate
from phasestim.recording._units import is_other_quantity, uv_per
from phasestim.recording.source import MAX_CHANNELS, Channel, Contents, Mark, RowReader, Samples, StartTime

_TIME = re.compile(r"(t|(elapsed|rel|relative|unix|date|sample)?(times?(tamps?)?|zeit|temps|tiempo|tempo))")
_INDEX = re.compile(r"(sample|frame|row)s?(index|number|num|no|nr|count|id)?|index|idx|unnamed|counter")
_FLAG = re.compile(
    r"(is)?(seizures?|sz|ictal)(label|flag|mask)?|labels?|class|target|state|(trial|event)?type"
    r"|events?|markers?|annotations?|comments?|notes?|description"
)
_BOOKKEEPING = re.compile(r"(patient|subject|session|trial|run|file)(id)?|id|epoch|condition|date|fs|sfreq")
_UNIT_AFTER_NAME = re.compile(r"(.+?)\s*(?:[(\[]\s*(.+?)\s*[)\]]|[_ /]([u\u00b5\u03bcmn]V|uv))")
_SAMPLES_TO_JUDGE = 4096
_UNIX_TIME_FROM_S = 1e8


@dataclass(frozen=True)
class Times:
    """The time of each sample. `start` is known where they were written as times of day."""

    values: Samples
    unit_s: float | None = None
    start: StartTime | None = None


@dataclass(frozen=True)
class Grid:
    """Stored rows of equal length, with whatever the file says about them."""

    format: str
    read: RowReader
    count: int
    labels: Sequence[str]  # Empty where a row has no name.
    units: Sequence[str | None]
    rate_hz: float | None = None
    times: Times | None = None
    notes: Sequence[tuple[int, int, str]] = ()  # First sample, number of samples, text.
    ignored: frozenset[int] = frozenset()
    may_hold_nan: bool = True


def is_time_name(label: str) -> bool:
    rest = "".join(word for word in words(label) if not seconds_per_unit(word) and word != "in")
    if re.search(r"\d", label) or re.fullmatch("[A-Z]|HR", label):  # T3, S and HR are channels.
        return False
    return bool(_TIME.fullmatch(rest) or (not rest and seconds_per_unit(label)))


def is_flag_name(label: str) -> bool:
    return bool(_FLAG.fullmatch(_squeezed(label)))


def _is_index_name(label: str) -> bool:
    return bool(_INDEX.fullmatch(_squeezed(label)) or re.fullmatch(r"#|Unnamed: 0(\.\d)?", label))


def _squeezed(label: str) -> str:
    return re.sub(r"[\W_]", "", label.casefold())


def grid_contents(name: str, grid: Grid, given_rate_hz: float | None) -> Contents:
    if len(grid.labels) > MAX_CHANNELS or not grid.count:
        raise InputError(
            f"{name}: there are {len(grid.labels):,} channels of {grid.count:,} samples. "
            f"A recording has 1 to {MAX_CHANNELS} channels, and at least one sample."
        )
    rows = [row for row in range(len(grid.labels)) if row not in grid.ignored]
    clocks = [row for row in rows if is_time_name(grid.labels[row])]
    counters = [row for row in rows if _is_index_name(grid.labels[row])]
    if rows and rows[0] not in clocks + counters and _first_row_counts(grid, rows):
        (counters if clocks or grid.times else clocks).append(rows[0])
        if grid.labels[rows[0]] or not any(grid.labels):  # An empty heading among others is pandas' index.
            warn(f"{name}: the first column rises steadily, so it is taken as the time, not as a channel.")
    rows = [row for row in rows if row not in clocks + counters]
    if not rows:
        raise InputError(
            f"{name}: there is no column of samples. If the file holds marks, give it to --events."
        )
    axis, start = _time_axis(name, grid, clocks, counters, grid.rate_hz or given_rate_hz)
    flags = [row for row in rows if is_flag_name(grid.labels[row])]
    notes = [*grid.notes, *(note for row in flags for note in _flagged(grid, row))]
    channels = [_channel(grid.labels[row], grid.units[row], axis.rate_hz, row in flags) for row in rows]
    source = axis.source(partial(_read_rows, grid.read, rows))
    marks = [Mark(*axis.span_s(first, count), text) for first, count, text in notes]
    return Contents(grid.format, channels, lambda rate_hz: source, marks, start, grid.may_hold_nan)


def _read_rows(read: RowReader, stored: Sequence[int], rows: Sequence[int], start: int, stop: int) -> Samples:
    return read([stored[row] for row in rows], start, stop)


def _first_row_counts(grid: Grid, rows: Sequence[int]) -> bool:
    """Where every row rises, as in a test pattern, the first is a signal like the others."""
    heads = grid.read(rows[:3], 0, min(grid.count, _SAMPLES_TO_JUDGE))
    return (
        counts_up(heads[0]) and not counts_up(heads[-1]) and counts_up(grid.read(rows[:1], 0, grid.count)[0])
    )


def _time_axis(
    name: str, grid: Grid, clocks: Sequence[int], counters: Sequence[int], rate_hz: float | None
) -> tuple[TimeAxis, StartTime | None]:
    times = grid.times
    if times is None and clocks:
        heading = f"{grid.labels[clocks[0]]} {grid.units[clocks[0]] or ''}"
        times = Times(grid.read(clocks[:1], 0, grid.count)[0], seconds_per_unit(heading))
    if times is None:
        rate_hz = needed_rate(name, rate_hz)
        numbers = grid.read(counters[:1], 0, grid.count)[0] if counters else np.zeros(0)
        if counts_up(numbers) and np.median(np.diff(numbers)) == 1:  # Skipped numbers are lost samples.
            return axis_from_times(name, numbers, 1 / rate_hz, rate_hz), None
        return TimeAxis.unbroken(rate_hz, grid.count), None
    axis = axis_from_times(name, times.values, times.unit_s, rate_hz)
    if grid.rate_hz and abs(axis.rate_hz / grid.rate_hz - 1) > 1e-3:
        raise InputError(
            f"{name}: the file states {grid.rate_hz:g} Hz, but its times give {axis.rate_hz:g} Hz. "
            "Correct one of them."
        )
    first, span = times.values[0], times.values[-1] - times.values[0]
    first_s = first * axis.time_s(grid.count - 1) / span if span else 0.0
    if times.start is None and abs(first_s) > 1.5 / axis.rate_hz and first_s < _UNIX_TIME_FROM_S:
        warn(f"{name}: the times begin at {first:.12g}, but marks and results count from the first sample.")
    return axis, times.start


def _flagged(grid: Grid, row: int) -> list[tuple[int, int, str]]:
    """Turn the stretches in which a column such as "seizure" is 1 into notes with its name."""
    values = grid.read([row], 0, grid.count)[0]
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        return []
    label = re.sub(r"(?i)^is[_ ]?|[_ ](label|flag|mask)$", "", grid.labels[row])
    return [(first, stop - first, label) for first, stop in intervals.where(values == 1).tolist()]


def _channel(label: str, unit: str | None, rate_hz: float, is_flag: bool) -> Channel:
    found = _UNIT_AFTER_NAME.fullmatch(label)
    if found and (uv_per(suffix := found[2] or found[3]) or is_other_quantity(suffix)):
        label, unit = found[1], suffix
    is_signal = not (is_flag or _BOOKKEEPING.fullmatch(_squeezed(label)))
    return Channel(label, rate_hz, unit, None if is_signal else "not a signal")
