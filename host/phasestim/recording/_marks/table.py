"""Tables of marks: BIDS and SzCORE events, other programs' exports, and lists typed by hand."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number, words
from phasestim.recording._marks.clock import CLOCK, Timeline, is_time
from phasestim.recording._marks.labels import ROW_LABEL, Labels, mentions_seizure
from phasestim.recording._marks.row_labels import is_background, row_labels
from phasestim.recording._marks.table_layout import Columns, Row, parse_table
from phasestim.recording._marks.units import unit_s, warn_of_samples_across_gaps
from phasestim.recording.names import is_same_file
from phasestim.recording.seizures import seconds
from phasestim.recording.source import DAY_S, Mark
from phasestim.support.words import listed

_SAME_END_S = 1.0


def read_marks_table(path: Path, text: str, timeline: Timeline, labels: Labels, named: bool) -> list[Mark]:
    """Read the rows that concern a recording.

    Rows without a label are seizures only if the headings say so, or the user `named` the file.
    """
    columns, all_rows = parse_table(path, text)
    rows = _rows_of(path, columns, all_rows, timeline.name)
    # A header's date is often blanked or shifted, so dates count only where the clock alone cannot do.
    dated = len({columns.cell(row.cells, "date") for row in rows} - {""}) > 1 or timeline.duration_s > DAY_S
    warn_of_samples_across_gaps(path, columns, timeline)
    _warn_of_unread_numbers(path, columns, rows)
    marks, passed_over, faults = [], [], []
    for row, label in zip(rows, row_labels(columns, rows, labels, named), strict=True):
        matters = mentions_seizure(label, labels)
        if not (columns.cell(row.cells, "onset") or any(map(is_time, row.cells))) and label == ROW_LABEL:
            continue  # A file without a seizure, or a remark.
        try:
            marks.append(_mark(columns, row, label, timeline, dated))
        except InputError as error:
            if matters:
                raise
            faults.append(error)
        if not matters and not is_background(label):
            passed_over.append(label)
    if faults and named and not marks:
        raise faults[0]
    is_bids = any(words(heading) in (["trial", "type"], ["event", "type"]) for heading in columns.headings)
    lists_spans = bool(columns.by_role.keys() & {"end", "duration"}) and not is_bids
    if passed_over and named and (lists_spans or len(passed_over) == len(rows)):
        others = listed(map(repr, dict.fromkeys(passed_over)), 6)
        warn(f"{path}: these labels are not taken as seizures: {others}. To take one, pass --seizure-label.")
    return _joined(marks, overlapping="channel" in columns.by_role)


def _warn_of_unread_numbers(path: Path, columns: Columns, rows: Sequence[Row]) -> None:
    """Where no column gives the end, one of times under an unknown heading may be meant to."""
    if rows and not columns.by_role.keys() & {"end", "duration"}:
        after = range(columns.by_role["onset"][0] + 1, len(columns.headings))
        known = {c for role, own in columns.by_role.items() if role not in ("time", "place") for c in own}
        unread = [
            columns.headings[c] for c in after if c not in known and all(is_time(r.cells[c]) for r in rows)
        ]
        if unread:
            warn(
                f"{path}: {listed(map(repr, unread))} is not understood. If it is the end, call it offset "
                "or duration."
            )


def _rows_of(path: Path, columns: Columns, rows: list[Row], name: str) -> list[Row]:
    if "file" not in columns.by_role:
        if len(patients := {columns.cell(row.cells, "patient") for row in rows} - {""}) > 1:
            raise InputError(f"{path}: it lists {listed(sorted(patients), 4)}. Add a column 'file'.")
        return rows
    files = [""]
    for row in rows:
        files.append(columns.cell(row.cells, "file") or files[-1])  # An empty cell repeats the one above.
    own = [row for row, file in zip(rows, files[1:], strict=True) if not file or is_same_file(file, name)]
    if rows and not own:
        others = listed(dict.fromkeys(files[1:]), 4)
        warn(f"{path} does not name {name}, only {others}. It is taken to hold no seizure.")
    return own


def _mark(columns: Columns, row: Row, label: str, timeline: Timeline, dated: bool) -> Mark:
    onset, end, duration = (columns.cell(row.cells, role) for role in ("onset", "end", "duration"))
    onset_unit_s, end_unit_s = (unit_s(columns, row, role, timeline) for role in ("onset", "end"))
    if not onset:
        raise InputError(f"{row.where}: the onset is missing. Fill it in, or remove the row.")
    if dated and re.fullmatch(rf"{CLOCK}\D*", onset):
        onset = f"{columns.cell(row.cells, 'date')} {onset}".strip()
    onset_s = timeline.seconds(onset, row.where, unit_s=onset_unit_s)

    def duration_s() -> float:
        return timeline.duration(duration, row.where, unit_s(columns, row, "duration", timeline))

    # BIDS defines its first two columns. An "offset" after them may be FieldTrip's, which is no end.
    is_bids = [heading.lower() for heading in columns.headings[:2]] == ["onset", "duration"]
    if not end or (is_bids and duration) or ("duration" in columns.by_role and number(end) == 0):
        return Mark(onset_s, duration_s() if duration else 0, label)
    end_s = timeline.seconds(end, row.where, onset_s, end_unit_s)
    with suppress(InputError):
        if duration and end_s > onset_s and abs(onset_s + duration_s() - end_s) > _SAME_END_S:
            warn(
                f"{row.where}: the duration, {duration}, does not fit the end at {seconds(end_s)}. The "
                "end is used."
            )
    return Mark(onset_s, 0, label) if end_s == onset_s else timeline.span(row.where, onset_s, end_s, label)


def _joined(marks: Sequence[Mark], overlapping: bool) -> list[Mark]:
    """Join the rows of one seizure: consecutive windows, or one for each channel as in Temple's tables."""
    joined: list[Mark] = []
    for mark in sorted(marks, key=lambda m: (m.label, m.onset_s)):
        last = joined[-1] if joined and joined[-1].label == mark.label and joined[-1].duration_s > 0 else None
        apart_s = mark.onset_s - last.onset_s - last.duration_s if last else 1
        if last and (abs(apart_s) < 1e-6 or (overlapping and apart_s < 0)) and mark.duration_s > 0:
            joined[-1] = Mark(last.onset_s, last.duration_s + max(0, apart_s + mark.duration_s), last.label)
        else:
            joined.append(mark)
    return sorted(joined, key=lambda mark: mark.onset_s)
