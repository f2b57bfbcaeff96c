"""Tables of marks: BIDS and SzCORE events, other programs' exports, and lists typed by hand."""

import re
from collections.abc import Sequence
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._cells import is_missing, seconds_per_unit, words
from phasestim.recording._marks.clock import CLOCK, Timeline, is_time
from phasestim.recording._marks.labels import ROW_LABEL, Labels, is_doubtful, is_edge, mentions_seizure
from phasestim.recording._marks.table_layout import Columns, Row, parse_table
from phasestim.recording.names import is_same_file
from phasestim.recording.source import DAY_S, Mark
from phasestim.support.words import listed

_UNLABELLED = "a row without a label, perhaps a seizure"
_BACKGROUND = re.compile(r"bckg|background|baseline|normal|non?.?(seizure|sz)|(inter|pre|post).?ictal", re.I)
_SEIZURE_HEADING = re.compile(r"seizure|ictal|(?<![a-z])sz", re.IGNORECASE)
_YES, _NO = {"1", "1.0", "yes", "y", "true"}, {"0", "0.0", "no", "n", "false"}


def read_marks_table(path: Path, text: str, timeline: Timeline, labels: Labels, named: bool) -> list[Mark]:
    """Read the rows that concern a recording.

    Rows without a label are seizures only if the headings say so, or the user `named` the file.
    """
    columns, all_rows = parse_table(path, text)
    rows = _rows_of(path, columns, all_rows, timeline.name)
    # A header's date is often blanked or shifted, so dates count only where the clock alone cannot do.
    dated = len({columns.cell(row.cells, "date") for row in rows} - {""}) > 1 or timeline.duration_s > DAY_S
    marks, passed_over = [], []
    for row, label in zip(rows, _labels(columns, rows, labels, named), strict=True):
        matters = mentions_seizure(label, labels)
        if not (columns.cell(row.cells, "onset") or any(map(is_time, row.cells))) and label == ROW_LABEL:
            continue  # A file without a seizure, or a remark.
        try:
            marks.append(_mark(columns, row, label, timeline, dated))
        except InputError:
            if matters:
                raise
        if not matters and not _BACKGROUND.fullmatch(label):
            passed_over.append(label)
    is_bids = any(words(heading) in (["trial", "type"], ["event", "type"]) for heading in columns.headings)
    lists_spans = bool(columns.by_role.keys() & {"end", "duration"}) and not is_bids
    if passed_over and named and (lists_spans or len(passed_over) == len(rows)):
        others = listed(map(repr, dict.fromkeys(passed_over)), 6)
        warn(f"{path}: these labels are not taken as seizures: {others}. To take one, pass --seizure-label.")
    return _joined(marks, overlapping="channel" in columns.by_role)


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


def _labels(columns: Columns, rows: Sequence[Row], labels: Labels, named: bool) -> list[str]:
    """Return what each row is. A note that casts doubt on it, or says "start" or "end", is added."""
    texts = [
        ["" if is_missing(row.cells[c]) else row.cells[c] for row in rows]
        for c in range(len(columns.headings))
    ]
    taken = {c for role, own in columns.by_role.items() if role != "label" for c in own}
    free = [c for c in range(len(texts)) if c not in taken and any(texts[c])]
    for column in free:
        answers = {text.lower() for text in texts[column]}
        if _SEIZURE_HEADING.search(columns.headings[column]) and answers <= _YES | _NO and answers & _NO:
            return [ROW_LABEL if text.lower() in _YES else "bckg" for text in texts[column]]
    main = _label_column(columns, {column: texts[column] for column in free}, labels)
    headed = [columns.heading("onset"), "" if main is None else columns.headings[main]]
    all_seizures = any(map(_SEIZURE_HEADING.search, headed))
    result = []
    for position in range(len(rows)):
        label = "" if main is None else texts[main][position]
        if not label and (main is None or "end" in columns.by_role):
            label = ROW_LABEL if named or all_seizures else _UNLABELLED
        elif all_seizures and not (is_doubtful(label) or _BACKGROUND.fullmatch(label) or labels.names(label)):
            label = f"{ROW_LABEL} {label}" if is_edge(label) else ROW_LABEL
        notes = [texts[column][position] for column in free if column != main and not labels.names(label)]
        result.append(
            " ".join([label, *(f"({note})" for note in notes if is_doubtful(note) or is_edge(note))])
        )
    return result


def _label_column(columns: Columns, texts: dict[int, list[str]], labels: Labels) -> int | None:
    """Return the column that speaks most of seizures, of those that could say what a row is."""
    score = {column: sum(mentions_seizure(text, labels) for text in own) for column, own in texts.items()}
    candidates = [column for column in columns.by_role.get("label", ()) if column in texts]
    if "end" not in columns.by_role:  # In a list of instants, notes are all that tells the rows apart.
        candidates += [column for column in texts if score[column]]
    return max(candidates, key=score.__getitem__, default=None)


def _mark(columns: Columns, row: Row, label: str, timeline: Timeline, dated: bool) -> Mark:
    def unit_s(role: str) -> float:
        heading = columns.heading(role)
        if {"sample", "samples", "index", "idx", "frame"}.intersection(words(heading)):
            return 1 / timeline.rate_hz
        return seconds_per_unit(heading) or seconds_per_unit(columns.heading("onset")) or 1.0

    onset, end, duration = (columns.cell(row.cells, role) for role in ("onset", "end", "duration"))
    if not onset:
        raise InputError(f"{row.where}: the onset is missing. Fill it in, or remove the row.")
    if dated and re.fullmatch(rf"{CLOCK}\D*", onset):
        onset = f"{columns.cell(row.cells, 'date')} {onset}".strip()
    onset_s = timeline.seconds(onset, row.where, unit_s=unit_s("onset"))
    if end:
        end_s = timeline.seconds(end, row.where, onset_s, unit_s("end"))
        return (
            Mark(onset_s, 0, label) if end_s == onset_s else timeline.span(row.where, onset_s, end_s, label)
        )
    return Mark(onset_s, timeline.duration(duration, row.where, unit_s("duration")) if duration else 0, label)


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
