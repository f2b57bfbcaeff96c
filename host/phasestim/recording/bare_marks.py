"""Marks of seizures in a stretch of time of which there is no recording."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from phasestim.errors import InputError
from phasestim.recording._marks.clock import Timeline
from phasestim.recording._marks.find import read_marks
from phasestim.recording._marks.labels import Labels, seizures_in, warn_of_unclear
from phasestim.recording.seizures import Seizure, SeizureLike, checked_seizures
from phasestim.recording.source import StartTime
from phasestim.support.files import PathLike


def read_seizures(
    name: str,
    duration_s: float,
    rate_hz: float,
    start: datetime | None,
    events: PathLike | None = None,
    seizures: Sequence[SeizureLike | str] = (),
) -> tuple[Seizure, ...]:
    """The seizures that are given, or those in the file `events`. `start` places times of day."""
    if events and seizures:
        raise InputError("Give the seizures either with --seizure or with --events, not both.")
    timeline = Timeline(name, duration_s, rate_hz, StartTime.of(start) if start else None)
    if not events:
        given = [timeline.parse_seizure(each) if isinstance(each, str) else each for each in seizures]
        return checked_seizures(name, given, duration_s, rate_hz)
    found, unclear = seizures_in(name, read_marks(Path(events), timeline, Labels(), named=True), Labels())
    checked = checked_seizures(name, found, duration_s, rate_hz, Path(events).name)
    warn_of_unclear(name, unclear, checked)
    return checked
