"""CHB-MIT summaries and Siena seizure lists: "key: value" lines, under the name of each file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._marks.clock import CLOCK, Timeline, clock_text
from phasestim.recording._marks.labels import ROW_LABEL
from phasestim.recording.names import is_same_file
from phasestim.recording.source import Mark, StartTime
from phasestim.support.words import listed

_FILE_NAME = re.compile(r"^\W*file\s*name\s*:[ \t]*(.*?\.\w{3,4})\W*$", re.IGNORECASE | re.MULTILINE)
_TIME = re.compile(r"\W*(file|registration|seizure\W*\d*|)\s*(start|end)\s*time\s*:(.*)", re.IGNORECASE)
_COUNT = re.compile(r"\W*number of seizures.*:\s*(\d{1,6})\s*", re.IGNORECASE)


@dataclass
class _Entry:
    began: str = ""
    stated_count: int | None = None
    times: list[tuple[str, bool, str]] = field(default_factory=list)  # Where, whether an end, and the text.


def is_seizure_list(text: str) -> bool:
    return bool(_FILE_NAME.search(text) and re.search(r"(?i)start\s*time\s*:|number of seizures", text))


def read_seizure_list(path: Path, text: str, timeline: Timeline) -> list[Mark]:
    entry = _entry_for(path, _entries(path, text), timeline.name)
    timeline = _with_listed_start(path, entry, timeline)
    marks: list[Mark] = []
    for where, is_end, value in entry.times:
        if is_end and (not marks or marks[-1].duration_s):
            raise InputError(f"{where}: a seizure ends here, but none has started. Correct the list.")
        time_s = _seconds(where, value, timeline, marks[-1].onset_s if is_end else None)
        if is_end:
            marks[-1] = timeline.span(where, marks[-1].onset_s, time_s, marks[-1].label)
        else:
            marks.append(Mark(time_s, 0, ROW_LABEL))
    if entry.stated_count not in (None, len(marks)):
        raise InputError(
            f"{path}: it counts {entry.stated_count} seizures in {timeline.name}, but gives the times of "
            f"{len(marks)}. Correct the list."
        )
    return marks


def _entries(path: Path, text: str) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    entry = _Entry()
    for number, line in enumerate(text.split("\n"), 1):
        if found := _FILE_NAME.match(line):
            entry = entries.setdefault(found[1], _Entry())
        elif found := _COUNT.fullmatch(line):
            entry.stated_count = int(found[1])
        elif found := _TIME.match(line):
            is_end = found[2].lower() == "end"
            if found[1].lower() not in ("file", "registration"):
                entry.times.append((f"{path}, line {number}", is_end, found[3].strip()))
            elif not is_end and re.fullmatch(CLOCK, found[3].strip()):
                entry.began = entry.began or found[3].strip()
    return entries


def _entry_for(path: Path, entries: dict[str, _Entry], name: str) -> _Entry:
    def mended(text: str) -> str:
        """Siena's lists have PNO6-1, PN01 and PN11- for the files PN06-1, PN01-1 and PN11-1."""
        return re.sub(r"^(pn\d\d)-?(?=\.)", r"\1-1", text.lower().replace("pno", "pn0"))

    for listed_name, entry in entries.items():
        if is_same_file(mended(listed_name), mended(name)):
            return entry
    problem = f"{path} does not name {name}, only {listed(entries, 4)}."
    patients = {re.split("[-_.]", mended(text))[0] for text in entries}
    if re.split("[-_.]", mended(name))[0] not in patients:
        raise InputError(f"{problem} Give this patient's list, or give the recording its name in the list.")
    warn(f"{problem} It is taken to hold no seizure.")
    return _Entry()


def _with_listed_start(path: Path, entry: _Entry, timeline: Timeline) -> Timeline:
    """A machine wrote the header's start and a person the list's, so the header wins unless it is blank."""
    if not entry.began or not any(re.search(CLOCK, value) for _, _, value in entry.times):
        return timeline
    hours, minutes, seconds = map(int, re.split("[:.,]", entry.began)[:3])
    listed_s = hours * 3600 + minutes * 60 + seconds
    if timeline.start is None or timeline.start.clock_s == 0:
        return replace(timeline, start=StartTime(listed_s))
    if abs(timeline.start.clock_s - listed_s) >= 1:
        warn(
            f"{path} says that {timeline.name} began at {clock_text(listed_s)}, but its header says "
            f"{clock_text(timeline.start.clock_s)}. The header's time is used."
        )
    return timeline


def _seconds(where: str, value: str, timeline: Timeline, after_s: float | None) -> float:
    times: Sequence[str] = [found[0] for found in re.finditer(CLOCK, value)]
    if len(times) > 1:
        electric = re.search(rf"({CLOCK})\W*electr", value, re.IGNORECASE)
        times = [electric[1] if electric else times[0]]
        warn(f"{where}: of the times in {value!r}, {times[0]} is taken. For another, pass --seizure.")
    return timeline.seconds(times[0] if times else value, where, after_s)
