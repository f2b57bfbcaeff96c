"""Where a recording's seizures come from: the user, a file of marks, a sidecar, or the recording itself."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._bids import events_beside
from phasestim.recording._formats.brainvision import read_marker_file
from phasestim.recording._formats.edf import read_edf_marks
from phasestim.recording._marks.clock import Timeline
from phasestim.recording._marks.labels import Labels, seizures_in, warn_of_unclear
from phasestim.recording._marks.lists import is_seizure_list, read_seizure_list
from phasestim.recording._marks.mne_files import from_first_sample, read_annotations_fif
from phasestim.recording._marks.spreadsheet import sheet_text
from phasestim.recording._marks.table import read_marks_table
from phasestim.recording._model import Recording
from phasestim.recording.seizures import Seizure, SeizureLike, checked_seizures, seconds
from phasestim.recording.source import JOIN_LABEL, Mark
from phasestim.support.text import existing_file, read_text
from phasestim.support.words import listed

_OWN = "the recording's own annotations"
_JOINS = (JOIN_LABEL, f"{JOIN_LABEL}/", "boundary", "EDGE boundary")  # BrainVision's, EEGLAB's and MNE's.
_JOINED_BY_OTHERS = ("BrainVision", "Persyst", "Nihon Kohden", "ANT", "Micromed")
_LIST_NAME = re.compile(r".*summary.*\.txt|seizures-list.*\.txt|events\.tsv", re.IGNORECASE)


def with_given_seizures(recording: Recording, given: Iterable[SeizureLike | str]) -> Recording:
    timeline = _timeline(recording)
    entries = [given] if isinstance(given, str | Seizure) else given
    seizures = [timeline.parse_seizure(entry) if isinstance(entry, str) else entry for entry in entries]
    return replace(recording.with_seizures(seizures), seizure_source="--seizure")


def with_found_seizures(recording: Recording, events: Path | None, labels: Labels) -> Recording:
    """Take the seizures from `events`, or else from a sidecar that has any, or else from the recording."""
    name, own = recording.name, recording._signals.marks
    sidecar = events_beside(recording.path) if recording.path and not events else None
    file = events or sidecar
    marks = read_marks(file, _timeline(recording), labels, bool(events), own) if file else own
    source = file.name if file else _OWN
    seizures, unclear = seizures_in(name, marks, labels)
    if sidecar:
        own_seizures, own_unclear = seizures_in(name, own, labels)
        if own_seizures and not _agree(seizures, own_seizures):
            times = listed(seconds(seizure.onset_s) for seizure in own_seizures)
            used = source if seizures else _OWN
            warn(f"{name}: {_OWN} have seizures at {times}, unlike {source}. Those of {used} are used.")
        if not seizures and (own_seizures or not unclear):
            seizures, unclear, source = own_seizures, own_unclear, _OWN if own_seizures else source
        marks = [*marks, *own]
    checked = checked_seizures(name, seizures, recording.duration_s, recording.sampling_rate_hz, source)
    warn_of_unclear(name, unclear, checked)
    _warn_of_unused_labels(name, marks, labels)
    if recording.path and not (file or checked):
        _suggest_list(recording.path)
    if (
        file
        and recording._signals.format.startswith(_JOINED_BY_OTHERS)
        and len(recording._signals.source.gaps)
    ):
        warn(f"{name}: the times in {source} are taken to include the pauses. Some programs leave them out.")
    return replace(
        recording,
        seizures=checked,
        seizure_source=source if file or marks else None,
        unclear_marks=tuple(unclear),
        marks=tuple(marks),
    )


def warn_of_joins(name: str, marks: Sequence[Mark]) -> None:
    if times := [seconds(mark.onset_s) for mark in marks if mark.label in _JOINS and mark.onset_s > 0]:
        warn(
            f"{name}: pieces are joined at {listed(times, 4)}, and the file does not say how long the pause "
            "was. They are read as continuous."
        )


def _timeline(recording: Recording) -> Timeline:
    signals = recording._signals
    rate_hz, has_gaps = signals.source.rate_hz, bool(len(signals.source.gaps))
    return Timeline(recording.name, recording.duration_s, rate_hz, signals.start, has_gaps, signals.cropped_s)


def read_marks(
    path: Path, timeline: Timeline, labels: Labels, named: bool, own: Sequence[Mark] = ()
) -> Sequence[Mark]:
    suffix = existing_file(path).suffix.lower()
    if suffix in (".edf", ".bdf"):
        return read_edf_marks(path, timeline.start)
    if suffix == ".vmrk":
        return read_marker_file(path, timeline.rate_hz)
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return read_annotations_fif(path, timeline, own)
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: of spreadsheets, only .xlsx is read. Save the sheet as that, or as CSV.")
    if suffix == ".seizures":
        raise InputError(f"{path}: give the patient's summary instead, such as chb01-summary.txt.")
    text = sheet_text(path, timeline.name) if suffix in (".xlsx", ".xlsm") else read_text(path)
    if is_seizure_list(text):
        return read_seizure_list(path, text, timeline)
    marks = read_marks_table(path, text, timeline, labels, named) if named or text.strip() else []
    return from_first_sample(path, text, marks, timeline, own)


def _agree(first: Sequence[Seizure], second: Sequence[Seizure]) -> bool:
    return len(first) == len(second) and all(
        abs(a.onset_s - b.onset_s) < 1 for a, b in zip(first, second, strict=True)
    )


def _warn_of_unused_labels(name: str, marks: Sequence[Mark], labels: Labels) -> None:
    present = list(dict.fromkeys(mark.label for mark in marks))
    asked = [*labels.onsets, *labels.ends]
    if asked and not any(map(labels.names, present)):
        there = f"Its labels are {listed(map(repr, present), 8)}" if present else "It has no marks"
        warn(f"{name}: no mark is labelled {listed(map(repr, asked))}. {there}.")


def _suggest_list(path: Path) -> None:
    """A list is not applied unasked, since its times are wrong for a file that was cut from the original."""
    for file in sorted(path.parent.glob("*.t[xs][tv]")):
        is_list = _LIST_NAME.fullmatch(file.name) and file.is_file() and file.stat().st_size < 2**20
        if is_list and (file.suffix == ".tsv" or path.name.lower().encode() in file.read_bytes().lower()):
            warn(f"{path.parent}: marks in {file.name} are not used unless you pass --events {file}.")
