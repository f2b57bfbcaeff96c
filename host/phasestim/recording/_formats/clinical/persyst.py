"""Persyst: a .lay header and flat samples. MNE, the tests' reference, closes pauses and loses marks."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number
from phasestim.recording._formats.headers import companion, entries_of, positive
from phasestim.recording._formats.records import interleaved, scaled, whole_records
from phasestim.recording._formats.stamps import stamped, stored_marks
from phasestim.recording._marks.clock import CLOCK, clock_text
from phasestim.recording.source import DAY_S, Channel, Contents, StartTime
from phasestim.support.text import existing_file, read_text

_TYPES = {"0": "<i2", "7": "<i4"}
_STAMP_JITTER_S, _CLOCK_DRIFT = 0.05, 1e-4


def open_persyst(path: Path) -> Contents:
    sections: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in filter(None, map(str.strip, read_text(path).split("\n"))):
        if re.fullmatch(r"\[.*\]", line):
            lines = sections.setdefault(line[1:-1].lower(), [])
        else:
            lines.append(line)
    info, patient = (entries_of(sections.get(key, ())) for key in ("fileinfo", "patient"))
    kind = info.get("filetype", "Interleaved"), info.get("datatype", "0")
    if kind[0].lower() != "interleaved" or kind[1] not in _TYPES:
        raise InputError(f"{path}: FileType {kind[0]} with DataType {kind[1]} is not read. Export it as EDF.")
    rate_hz, width = positive(path, info, "SamplingRate"), int(positive(path, info, "WaveformCount"))
    gain = number(info.get("calibration", "")) or positive(path, info, "Calibration")
    data, first_byte = (
        existing_file(companion(path, info.get("file"), ".dat")),
        int(info.get("headerlength") or 0),
    )
    count = whole_records(data, first_byte, width * np.dtype(_TYPES[kind[1]]).itemsize)
    read = scaled(interleaved(data, first_byte, count, width, _TYPES[kind[1]]), gain)
    firsts, stamps_s = _sample_times(path, sections.get("sampletimes", ()), count)
    slack_s = max(_STAMP_JITTER_S, _CLOCK_DRIFT * np.diff(firsts).max(initial=0) / rate_hz)
    times = stamped(path, rate_hz, count, [(firsts or [0], stamps_s or [0])], slack_s)
    source = times.axis.source(read)
    comments = [_comment(path, line) for line in sections.get("comments", ())]
    return Contents(
        "Persyst",
        [Channel(name, source.rate_hz, "uV") for name in _names(path, sections.get("channelmap", ()), width)],
        lambda rate_hz: source,
        [*times.marks(), *stored_marks(times.axis, [comment for comment in comments if comment])],
        _start(path, patient, times.first_s),
        may_hold_nan=False,
        data_files=[data],
    )


def _names(path: Path, lines: Sequence[str], width: int) -> list[str]:
    names = {place.strip(): name for name, _, place in (line.rpartition("=") for line in lines)}
    if lines and names.keys() != {str(row + 1) for row in range(width)}:
        raise InputError(
            f"{path}: WaveformCount is {width}, but [ChannelMap] does not list 1 to {width}. Mend it."
        )
    return [names.get(str(row + 1), "").strip().upper().removesuffix("-REF") for row in range(width)]


def _sample_times(path: Path, lines: Sequence[str], count: int) -> tuple[list[int], list[float]]:
    """The times are seconds of the day, which start again at midnight."""
    pairs = [(number(first), number(stamp)) for first, _, stamp in (line.partition("=") for line in lines)]
    known = sorted((int(first), stamp) for first, stamp in pairs if first is not None and stamp is not None)
    if len(known) < len(pairs):
        raise InputError(
            f"{path}: a line of [SampleTimes] is not SAMPLE=SECONDS, so pauses cannot be placed."
        )
    if known and known[-1][0] > count:
        warn(
            f"{path}: [SampleTimes] runs to sample {known[-1][0]:,}, but there are {count:,}. It may be "
            "cut short."
        )
    stamps_s = np.array([stamp for first, stamp in known if first < count])
    midnights = np.cumsum(np.diff(stamps_s, prepend=stamps_s[:1]) < -DAY_S / 8)
    return [first for first, _ in known if first < count], (stamps_s + DAY_S * midnights).tolist()


def _comment(path: Path, line: str) -> tuple[float, float, str] | None:
    """Comments count stored samples, as if there were no pauses."""
    cells = line.split(",", 4)
    onset_s, duration_s = (number(cell) for cell in [*cells, ""][:2])
    if len(cells) < 5 or onset_s is None or duration_s is None:
        warn(f"{path}: the comment {line[:60]!r} has no time, and is not used.")
        return None
    return onset_s, duration_s, cells[4].strip()


def _start(path: Path, patient: Mapping[str, str], first_s: float) -> StartTime | None:
    found = re.fullmatch(CLOCK, patient.get("testtime", ""))
    stated_s = found and int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))
    if stated_s is None and not first_s:
        return None
    clock_s = first_s % DAY_S if first_s or stated_s is None else stated_s
    if stated_s is not None and abs(clock_s - stated_s) > 1:
        warn(
            f"{path}: TestTime is {clock_text(stated_s)}, but [SampleTimes] begins at "
            f"{clock_text(clock_s)}, which is used."
        )
    return StartTime(clock_s, _day(patient.get("testdate", "")))


def _day(text: str) -> date | None:
    for layout in ("%Y.%m.%d", "%m/%d/%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y-%m-%d", "%m/%d/%y"):
        with suppress(ValueError):
            return datetime.strptime(text, layout).date()
    return None
