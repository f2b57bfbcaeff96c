"""The OpenBCI GUI's text: a wrapping counter, the channels, other inputs, and the computer's clock."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number
from phasestim.recording._formats.stamps import jitter_s, stamped
from phasestim.recording._formats.stored import Spool, read_channels
from phasestim.recording._formats.time_axis import needed_rate
from phasestim.recording.source import Channel, Contents, Samples, StartTime
from phasestim.support.text import read_lines

_BOARD_SIZES = (16, 8, 4)
_ACCELEROMETERS = 3
_UNIX_TIME_FROM_S, _UNIX_TIME_FROM_MS = 1e9, 1e12
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)$")
_LINES_AT_ONCE = 2**13
_SHORTEST_PAUSE_S = 0.25


def is_openbci(path: Path) -> bool:
    return any(line.lstrip('"').startswith("%OpenBCI") for line in islice(read_lines(path), 5))


def open_openbci(path: Path, given_rate_hz: float | None) -> Contents:
    titles, headings, first, lines = _top(path)
    stated = re.search(r"Sample Rate\W+(\d+(?:[.,]\d+)?)", titles)
    rate_hz = needed_rate(path.name, number(stated[1]) if stated else given_rate_hz)
    values = [number(cell) for cell in first[1]]
    width = _channel_count(path, titles, headings, values)
    clock = next((c for c in range(width + 1, len(values)) if (values[c] or 0) > _UNIX_TIME_FROM_S), None)
    columns = [*range(width + 1), *([] if clock is None else [clock])]
    spool, rows = Spool(len(columns)), _rows(path, chain([first], lines), columns)
    while block := list(islice(rows, _LINES_AT_ONCE)):
        spool.append(np.array(block))
    read, count = partial(read_channels, spool.matrix(), 0), spool.row_count
    stamps_s = _counted_s(read([0], 0, count)[0], rate_hz)
    if clock is not None:
        clock_s = read([width + 1], 0, count)[0] / (1e3 if (values[clock] or 0) > _UNIX_TIME_FROM_MS else 1)
        stamps_s = _with_pauses(path, stamps_s, clock_s - clock_s[0], rate_hz)
    times = stamped(path, rate_hz, count, [(np.arange(count), stamps_s)])
    source = times.axis.source(partial(_after_counter, read))
    names = headings[1:] if len(headings) > width else [""] * width
    channels = [Channel(name, source.rate_hz, "uV") for name in names[:width]]
    others = names[width:] or [f"column {c + 1}" for c in range(width + 1, len(values))]
    channels += [Channel(name, source.rate_hz, None, "not an EXG channel", False) for name in others if name]
    began = next(filter(None, map(_CLOCK.search, first[1])), None)
    start = began and StartTime(int(began[1]) * 3600 + int(began[2]) * 60 + float(began[3].replace(",", ".")))
    return Contents("OpenBCI", channels, lambda rate_hz: source, times.marks(), start)


def _after_counter(read: partial[Samples], rows: Sequence[int], start: int, stop: int) -> Samples:
    return read([row + 1 for row in rows], start, stop)


def _cells(line: str) -> list[str]:
    separator = next((s for s in "\t;" if s in line), ",")
    # Some languages' GUI writes decimal commas, and parts the cells with a comma and a space.
    if separator == "," and "." not in line.partition(":")[0] and re.match(r"\d+(,0)?, -?\d+,\d+, ", line):
        separator = ", "
    return [cell.strip('" ') for cell in line.split(separator)]


def _top(path: Path) -> tuple[str, list[str], tuple[int, list[str]], Iterator[tuple[int, list[str]]]]:
    """Return the titles, the headings, the first row of samples, and the rows after it."""
    titles, headings = "", []
    lines = ((at, cells) for at, line in enumerate(read_lines(path), 1) if any(cells := _cells(line)))
    for at, cells in lines:
        if cells[0].startswith("%") or len([cell for cell in cells if cell]) < 2:
            titles += " ".join(cells) + "\n"
        elif number(cells[0]) is None:
            headings = cells
        elif any(map(number, cells)):  # Version 5 may begin with a row of zeros.
            return titles, headings, (at, cells), lines
    raise InputError(f"{path}: the recording holds no samples.")


def _channel_count(path: Path, titles: str, headings: Sequence[str], values: Sequence[float | None]) -> int:
    stated = re.search(r"Number of channels\W+(\d+)", titles)
    headed = sum(heading.upper().startswith("EXG") for heading in headings)
    if stated and headed not in (0, int(stated[1])):
        warn(f"{path}: it states {stated[1]} channels, but has headings for {headed}, which are read.")
    numbers = sum(value is not None and value < _UNIX_TIME_FROM_S for value in values) - 1
    fitting = (size for size in _BOARD_SIZES if size + _ACCELEROMETERS <= numbers or size == numbers)
    return headed or (int(stated[1]) if stated else next(fitting, numbers))


def _rows(
    path: Path, lines: Iterator[tuple[int, list[str]]], columns: Sequence[int]
) -> Iterator[list[float]]:
    fault = None
    for at, cells in lines:
        if fault:
            raise InputError(f"{path}: line {fault} is not a whole row of numbers. Mend or remove it.")
        try:
            row = [float(cells[column].replace(",", ".")) for column in columns]
        except (ValueError, IndexError):
            fault = None if cells[0].startswith("%") else at
        else:
            yield row
    if fault:
        warn(f"{path}: the last line, {fault}, is not a whole row and is left out.")


def _counted_s(counter: Samples, rate_hz: float) -> Samples:
    """Return the times by the board's counter, which skips where the radio lost samples."""
    steps = np.diff(counter) % (256 if counter.max() > 200 else counter.max() + 1)
    usual = np.median(steps) if len(steps) else 0
    if not usual or np.mean(steps == usual) < 0.8:
        return np.arange(len(counter)) / rate_hz
    return np.r_[0, np.cumsum(np.maximum(1, steps // usual))] / rate_hz


def _with_pauses(path: Path, counted_s: Samples, clock_s: Samples, rate_hz: float) -> Samples:
    """The computer's clock shows pauses, but it stamps samples as they arrive, so the board's rate stands."""
    late_s = np.diff(clock_s - counted_s)
    slack_s = max(_SHORTEST_PAUSE_S, jitter_s(counted_s * rate_hz, clock_s, rate_hz))
    stamps_s = counted_s + np.r_[0, np.cumsum(late_s * (np.abs(late_s) > slack_s))]
    if clock_s[-1] > 0 and abs(stamps_s[-1] / clock_s[-1] - 1) > 1e-3:
        warn(
            f"{path}: it states {rate_hz:g} Hz, which is used, but by the computer's clock the samples "
            "came at "
            f"{rate_hz * stamps_s[-1] / clock_s[-1]:.4g} Hz."
        )
    return stamps_s
