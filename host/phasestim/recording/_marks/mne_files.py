"""MNE's files of annotations, whose times may count from before the recording was cropped."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._marks.clock import Timeline
from phasestim.recording.seizures import seconds
from phasestim.recording.source import Mark

_ORIGIN = re.compile(r"^\W*orig_time\s*:[ \t]*([^\n,;\t\"]*)", re.IGNORECASE | re.MULTILINE)
_UNDATED = re.compile(r"^\W*(MNE-Annotations|1970-01-01[ T])", re.IGNORECASE | re.MULTILINE)
_SAME_TIME_S = 0.002


def read_annotations_fif(path: Path, timeline: Timeline, own: Sequence[Mark]) -> list[Mark]:
    import mne

    try:
        notes = mne.read_annotations(path)
    except Exception as error:
        raise InputError(f"{path}: MNE finds no annotations in it: {error}") from error
    marks = [
        Mark(float(onset_s), float(length_s), str(text))
        for onset_s, length_s, text in zip(notes.onset, notes.duration, notes.description, strict=True)
    ]
    if notes.orig_time:
        return _from_origin(path, marks, notes.orig_time, timeline)
    return _from_before_cropping(path, marks, timeline, own)


def from_first_sample(
    path: Path, text: str, marks: list[Mark], timeline: Timeline, own: Sequence[Mark]
) -> list[Mark]:
    """Move the marks of a text file that MNE wrote; leave those of any other as they are."""
    stated = _ORIGIN.search(text)
    if stated and stated[1].strip() not in ("", "None"):
        try:
            origin = datetime.fromisoformat(stated[1].strip())
        except ValueError:
            raise InputError(
                f"{path}: orig_time {stated[1].strip()!r} is not a time. Write YYYY-MM-DD HH:MM:SS."
            ) from None
        return _from_origin(path, marks, origin, timeline)
    is_undated = _UNDATED.search(text) and not (timeline.start and str(timeline.start.day) == "1970-01-01")
    return _from_before_cropping(path, marks, timeline, own) if is_undated else marks


def _from_origin(path: Path, marks: list[Mark], origin: datetime, timeline: Timeline) -> list[Mark]:
    where = f"{path}, orig_time"
    if timeline.start is None or timeline.start.day is None:
        raise InputError(
            f"{where}: the marks count from {origin:%Y-%m-%d %H:%M:%S}, but {timeline.name} does not say "
            "when it "
            "began. If they count from its first sample, remove orig_time."
        )
    days = (origin.date() - timeline.start.day).days
    clock_s = origin.hour * 3600 + origin.minute * 60 + origin.second + origin.microsecond / 1e6
    moved = _moved(marks, days * 86400 + clock_s - timeline.start.clock_s)
    if moved and not any(-mark.duration_s <= mark.onset_s < timeline.duration_s for mark in moved):
        raise InputError(
            f"{where}: counted from {origin:%Y-%m-%d %H:%M:%S}, no mark lies within {timeline.name}. "
            "If its date was anonymised and they count from its first sample, remove orig_time."
        )
    return moved


def _from_before_cropping(
    path: Path, marks: list[Mark], timeline: Timeline, own: Sequence[Mark]
) -> list[Mark]:
    """Without a date, MNE saves times from the uncropped start, but reads them from the cropped one."""
    if not timeline.cropped_s:
        return marks

    def matches(candidates: Sequence[Mark]) -> bool:
        return any(
            a.label == b.label and abs(a.onset_s - b.onset_s) < _SAME_TIME_S for a in candidates for b in own
        )

    moved = _moved(marks, -timeline.cropped_s)
    if matches(marks) != matches(moved):
        return moved if matches(moved) else marks
    warn(
        f"{path}: {timeline.name} was cropped by {seconds(timeline.cropped_s)}, and these marks have no "
        "orig_time. "
        "They are counted from its first sample. If they count from before the cropping, subtract that much."
    )
    return marks


def _moved(marks: Sequence[Mark], by_s: float) -> list[Mark]:
    return [replace(mark, onset_s=round(mark.onset_s + by_s, 6)) for mark in marks]
