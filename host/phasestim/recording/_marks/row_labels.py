"""What each row of a table of marks is, from whichever columns say so."""

import re
from collections.abc import Mapping, Sequence

from phasestim.recording._cells import is_missing
from phasestim.recording._marks.labels import ROW_LABEL, Labels, is_doubtful, is_edge, mentions_seizure
from phasestim.recording._marks.table_layout import Columns, Row

_UNLABELLED = "a row without a label, perhaps a seizure"
_NO_SEIZURE = "bckg"
_BACKGROUND = re.compile(
    r"bckg|background|baseline|normal|(no[nt]?|without).?(an?.)?(seizure|sz|ictal)s?|(inter|pre|post).?ictal",
    re.I,
)
_NOTHING = re.compile(r"none|no|n|nil|absent|negative|neg|false|0(\.0)?", re.IGNORECASE)
_SEIZURE_HEADING = re.compile(r"seizure|ictal|(?<![a-z])sz", re.IGNORECASE)
_NOTE_HEADING = re.compile(r"note|comment|remark|semiolog|symptom|observ|descr", re.IGNORECASE)
_YES = re.compile(r"1(\.0)?|yes|y|true|x", re.IGNORECASE)


def is_background(label: str) -> bool:
    return bool(_BACKGROUND.fullmatch(label) or _NOTHING.fullmatch(label))


def row_labels(columns: Columns, rows: Sequence[Row], labels: Labels, named: bool) -> list[str]:
    """Return what each row is. A note that casts doubt on it, or says "start" or "end", is added."""
    taken = {c for role, own in columns.by_role.items() if role != "label" for c in own}
    cells = {c: [_text(row.cells[c]) for row in rows] for c in range(len(columns.headings)) if c not in taken}
    texts = {column: own for column, own in cells.items() if any(own)}
    for column, own in texts.items():
        answers = [text for text in own if _YES.fullmatch(text) or _NOTHING.fullmatch(text) or not text]
        is_flag = len(answers) == len(own) and (column in columns.by_role.get("label", ()) and own != ["1"])
        if is_flag and _SEIZURE_HEADING.search(columns.headings[column]):
            return [ROW_LABEL if _YES.fullmatch(text) else _NO_SEIZURE for text in own]
    # A column that only numbers the seizures says nothing of them.
    numbering = [str(n + 1) for n in range(len(rows))]
    texts = {c: own for c, own in texts.items() if own != numbering or not _is_typed(columns, c)}
    read = {c: [_under_heading(columns, c, text, labels) for text in own] for c, own in texts.items()}
    main = _label_column(columns, read, labels)
    all_seizures = bool(_SEIZURE_HEADING.search(columns.heading("onset")))
    others_say = main is not None and any(mentions_seizure(text, labels) for text in read[main])
    result = []
    for position in range(len(rows)):
        said = [read[c][position] for c in (main, *columns.by_role.get("label", ())) if c in read]
        label = next(filter(None, said), "")
        if not label and (main is None or "end" in columns.by_role):
            is_listed = all_seizures or (named and not others_say)
            label = ROW_LABEL if is_listed else _UNLABELLED
        elif all_seizures and not (is_doubtful(label) or is_background(label) or labels.names(label)):
            label = f"{ROW_LABEL} {label}" if is_edge(label) else ROW_LABEL
        notes = [
            f"({note})"
            for column, own in texts.items()
            if column != main and (note := own[position]) and not labels.names(label)
            if is_doubtful(note) or is_edge(note) or _denies(columns, column, note, label, labels)
        ]
        result.append(" ".join([label, *notes]))
    return result


def _text(cell: str) -> str:
    return "" if is_missing(cell) and cell.lower() != "none" else cell


def _is_typed(columns: Columns, column: int) -> bool:
    """Tell a column such as "seizure type"."""
    return column in columns.by_role.get("label", ()) and bool(
        _SEIZURE_HEADING.search(columns.headings[column])
    )


def _under_heading(columns: Columns, column: int, text: str, labels: Labels) -> str:
    """Under "seizure type", "focal" means "seizure focal"; an unknown word then makes the mark unclear."""
    if not (text and _is_typed(columns, column)) or labels.names(text) or mentions_seizure(text, labels):
        return text
    if is_background(text):
        return _NO_SEIZURE
    is_note = _NOTE_HEADING.search(columns.headings[column]) and not is_doubtful(text)
    return ROW_LABEL if is_note else f"seizure {text}"


def _denies(columns: Columns, column: int, note: str, label: str, labels: Labels) -> bool:
    denial = _BACKGROUND.fullmatch(note) or (_NOTHING.fullmatch(note) and _is_typed(columns, column))
    return bool(denial) and mentions_seizure(label, labels)


def _label_column(columns: Columns, texts: Mapping[int, list[str]], labels: Labels) -> int | None:
    """Return the column that speaks most of seizures, of those that could say what a row is."""
    score = {column: sum(mentions_seizure(text, labels) for text in own) for column, own in texts.items()}
    candidates = [column for column in columns.by_role.get("label", ()) if column in texts]
    # In a list of instants, notes are all that tells the rows apart.
    instants = "end" not in columns.by_role
    candidates += [
        c for c in texts if score[c] and (instants or not _NOTE_HEADING.search(columns.headings[c]))
    ]
    return max(candidates, key=score.__getitem__, default=None)
