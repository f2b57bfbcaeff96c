"""The columns and rows of a table of marks, whatever its separator and headings."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._cells import (
    SEPARATORS,
    Separator,
    check_decimal_marks,
    is_comment,
    is_missing,
    seconds_per_unit,
    split,
    words,
)
from phasestim.recording._marks.clock import is_time
from phasestim.support.words import listed

MAX_LINES = 1_000_000
_MAX_TITLE_LINES = 100
_TIMED_ROLES = ("onset", "end", "duration")
_HEADINGS = {  # In order of precedence: "end time" is an end, and "onset channels" is no time at all.
    "channel": r"channels?|ch|electrodes?",
    "other": r"zone|sites?|location|pattern|confidence|registration",
    "file": r"files?|filename|recording|record|edf|fname",
    "unit": r"units?",
    "duration": r"duration|dur|length|dauer",
    "end": r"offset|ends?|stop|to|until|finish|ende|tend|tstop|tmax|endtime|off",
    "onset": r"onset|start|begin|beg|beginning|from|beginn|tstart|tmin|starttime|on",
    "time": r"times?|t|timestamps?|seconds|sec",
    "place": r"samples?|latency",
    "label": r"type|labels?|annotations?|description|events?|marks?|markers?|text|class|value|name|title"
    r"|kind|category|classification|state|condition|seizures?|sz|ictal",
    "date": r"date|day",
    "patient": r"patient|subject|participant",
}
_COUNTING = {"number", "no", "nr", "n", "id", "count", "score", "stage", "grade", "note", "notes"}
_JOINED = re.compile(
    r"^(beg|begin|start|end|stop|onset|offset|dur|duration|date)(?=(samples?|index|idx|secs?|ms|time)$)"
)
_ENTRY = re.compile(r"[^\W\d][^\d:,;\t]*:\s*\d.*[^\W\d]{3}")  # "Creation Date: 10:00:00 Mar 02, 2020".
_COUNTS = re.compile(
    r"(?<![a-z])(sample|index|idx|tick|frame|point|epoch|page)s?(?![a-z]|.?(rate|freq))", re.I
)
_RANGE_DASH = re.compile(r"(?<=\d)\s*(?:-|\u2013|to)\s*(?=\d)")
_SPACED_CELL = re.compile(
    r"""(?:"[^"]*"|\S+)(?:\s+(?:[(\[].*?[)\]]|(?:time|s|sec|seconds|ms|min|[ap]m)\b))*""", re.I
)


@dataclass(frozen=True)
class Columns:
    headings: Sequence[str]
    by_role: Mapping[str, Sequence[int]]
    title: str = ""  # The lines above the headings.

    def cell(self, cells: Sequence[str], role: str) -> str:
        """Return a row's cell in the first column with that role, or "" if it has none."""
        columns = self.by_role.get(role)
        return "" if not columns or is_missing(cells[columns[0]]) else cells[columns[0]]

    def heading(self, role: str) -> str:
        return self.cell(self.headings, role)


@dataclass(frozen=True)
class Row:
    where: str
    cells: Sequence[str]


def parse_table(path: Path, text: str) -> tuple[Columns, list[Row]]:
    lines = text.split("\n")
    if len(lines) > MAX_LINES:
        raise InputError(f"{path}: there are {len(lines):,} lines, and the limit for marks is {MAX_LINES:,}.")
    first, separator, columns = _find_headings(lines) or _assume_headings(path, lines)
    headed = _find_headings(lines) is not None
    if headed and separator is None:
        columns = _spaced_columns(path, lines[first - 1], columns, lines[first:])
    columns = replace(columns, title="\n".join(lines[: first - headed]))
    rows = [
        _fitted(f"{path}, line {first + number}", cells, len(columns.headings))
        for number, cells in _records(lines[first:], separator)
        if any(cells) and cells != columns.headings and not is_comment(cells[0])
    ]
    if rows and _is_unit(columns.cell(rows[0].cells, "onset")):
        pairs = zip(columns.headings, rows.pop(0).cells, strict=True)
        columns = replace(
            columns, headings=[f"{name} ({unit})" if _is_unit(unit) else name for name, unit in pairs]
        )
    check_decimal_marks(
        path, (columns.cell(row.cells, role) for row in rows for role in _TIMED_ROLES), separator
    )
    return columns, rows


def _spaced_columns(path: Path, line: str, columns: Columns, below: Sequence[str]) -> Columns:
    """Between spaces, "Seizure start" passes for two headings, which would move every later column."""
    rows = [_split(row, None) for row in below[:_MAX_TITLE_LINES] if not is_comment(row)]
    widest = max(rows, key=len, default=[])
    timed = {column for role in _TIMED_ROLES for column in columns.by_role.get(role, ())}
    if len(widest) >= len(columns.headings) or {c for c, cell in enumerate(widest) if is_time(cell)} <= timed:
        return columns
    wide = _columns(re.split(r"\s{2,}", line.strip("# ")))
    if len(wide.headings) < len(widest) or "onset" not in wide.by_role:
        raise InputError(
            f"{path}: cannot tell which words of {line[:60]!r} head which column. Part the columns with "
            "commas or tabs."
        )
    return wide


def _is_unit(cell: str) -> bool:
    return (
        not is_time(cell) and len(words(cell)) == 1 and bool(seconds_per_unit(cell) or _COUNTS.search(cell))
    )


def has_marks(text: str) -> bool:
    """Tell whether there are headings, and a time below them."""
    lines = text.split("\n")
    found = _find_headings(lines)
    if not found:
        return False
    first, separator, columns = found
    return any(
        any(map(is_time, _split(line, separator)[columns.by_role["onset"][0] :][:1]))
        for line in lines[first:]
    )


def heading_words(heading: str) -> list[str]:
    """Return the words of a heading, also where they run together as in FieldTrip's "begsample"."""
    return [part for word in words(heading) for part in _JOINED.sub(r"\1 ", word).split()]


def _fitted(where: str, cells: list[str], width: int) -> Row:
    """Text may run on past the last column, but an extra number means that commas have parted a time."""
    if not any(cells[width:]):
        return Row(where, cells[:width] + [""] * (width - len(cells)))
    if is_time(cells[width - 1]) and is_time(cells[width]):
        raise InputError(
            f"{where}: there are {len(cells)} values under {width} headings. "
            "Write decimals with a point, and give every column a heading."
        )
    return Row(where, [*cells[: width - 1], " ".join(cells[width - 1 :])])


def _records(lines: Sequence[str], separator: Separator) -> list[tuple[int, list[str]]]:
    """Return numbered rows. A quoted cell may span lines, except in TSV, where a quote is plain text."""
    if separator not in (None, "\t"):
        with suppress(csv.Error):
            reader = csv.reader(
                (f"{line} " for line in lines), delimiter=str(separator), skipinitialspace=True
            )
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
            if sum(line.count('"') for line in lines) % 2 == 0:
                return rows
    return [(number, _split(line, separator)) for number, line in enumerate(lines, 1)]


def _split(line: str, separator: Separator) -> list[str]:
    """Between spaces, "60 - 95" is two cells, while "95 s" and "start time (s)" are one each."""
    if separator:
        return split(line, separator)
    parted = line if re.search(r"\d{4}-\d\d-\d\d|\.edf", line) else _RANGE_DASH.sub(" ", line)
    return [cell.strip('"') for cell in _SPACED_CELL.findall(parted)]


def _readings(lines: Sequence[str]) -> Iterator[tuple[int, Separator, list[str]]]:
    """Yield each line at the top, split in each way that it could be."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for separator in SEPARATORS:
            if separator is None or separator in line:
                yield index, separator, _split(line[:10_000], separator)


def _find_headings(lines: Sequence[str]) -> tuple[int, Separator, Columns] | None:
    """Take the line that is most like headings, of those above the first row with two times."""
    best, best_rank = None, (False, 0, 0)
    for index, separator, cells in _readings(
        [re.sub(r"^#\s+(?=\w)", "", line) for line in lines[:_MAX_TITLE_LINES]]
    ):
        time_count = sum(map(is_time, cells))
        if time_count > 1 and not is_comment(lines[index]) and not _ENTRY.match(lines[index]):
            # Words that are parted by spaces above a row that is not are a title.
            is_title = best and best[1] is None and separator and len(best[2].headings) > 1
            return None if is_title and " " not in lines[index].replace(f"{separator} ", "") else best
        columns = _columns(cells)
        rank = separator is not None, len(columns.by_role), index
        if not time_count and "onset" in columns.by_role and rank > best_rank:
            best, best_rank = (index + 1, separator, columns), rank
    return best


def _columns(headings: Sequence[str]) -> Columns:
    by_role: dict[str, list[int]] = {}
    for column, heading in enumerate(headings):
        own = heading_words(re.sub(r"(?<=\w)\s*[(\[].*", "", heading))
        roles = [role for role, pattern in _HEADINGS.items() if any(re.fullmatch(pattern, w) for w in own)]
        if roles[:1] == ["file"] and not set(roles) <= {"file", "label"}:
            roles = ["other"]  # The recording's own start or duration.
        if "unit" in roles[:1] and not set(roles) <= {"unit", "time"}:
            roles = roles[1:]
        if roles[:2] == ["place", "label"] or ("label" in roles[:1] and _COUNTING.intersection(own)):
            roles = ["other"]  # "Sample name", "Seizure number".
        if roles:
            by_role.setdefault(roles[0], []).append(column)
    for role in ("time", "place"):
        if "onset" not in by_role and role in by_role:
            by_role["onset"] = by_role.pop(role)
    for role in by_role.keys() & _TIMED_ROLES:
        # The electrographic time comes before the clinical one, and seconds before samples or the clock.
        by_role[role].sort(
            key=lambda c: ("clinical" in words(headings[c]), not seconds_per_unit(headings[c]))
        )
    return Columns(headings, by_role)


def _refuse_unknown_headings(path: Path, above: Sequence[str], separator: Separator, shape: str) -> None:
    """A line with a word above each time is no title, and may name another unit or meaning."""
    last = next((line for line in reversed(above) if line.strip(' \t,;|"')), "")
    cells = _split(re.sub(r"^[#%]+\s*", "", last), separator)
    filled = [cell for cell in cells if cell]
    is_sentence = separator is None and (last.rstrip().endswith(":") or re.search(r"=|\b\d", last))
    fits = shape.count("t") <= len(filled) and (len(filled) <= len(shape) or separator) and not is_sentence
    names_unit = _COUNTS.search(last) or seconds_per_unit(last) not in (None, 1)
    if names_unit and not (is_sentence or re.search(r"\bin \w+\W*$|\d", last)):
        fits = True
    if (
        fits
        and not any(map(is_time, filled))
        and not re.fullmatch(r"(?i)\W*(seizures?|list|marks|\s)+\W*", last)
    ):
        raise InputError(
            f"{path}: the headings {listed(map(repr, filled))} are not understood. Call the columns onset "
            "and "
            "offset or duration, each with its unit, as in 'onset (s)' or 'onset (samples)'."
        )


def _assume_headings(path: Path, lines: Sequence[str]) -> tuple[int, Separator, Columns]:
    """Read [label or file,] onset [, offset] [, label] from a table without headings."""
    for index, separator, cells in _readings(lines):
        shape = "".join("t" if is_time(cell) else "w" for cell in cells)
        if shape.startswith(("ttt", "wttt")):
            _refuse_unknown_headings(path, lines[:index], separator, shape)
            raise InputError(f"{path}: there are no headings to say which number is what. Add onset,offset.")
        found = re.match(r"(w(?=tt))?t(t?)(w?)", shape)
        if found and not is_comment(cells[0]):
            _refuse_unknown_headings(path, lines[:index], separator, shape)
            lead = "file" if re.search(r"\.\w{3,4}$", cells[0]) else "label"
            headings = [lead] * bool(found[1]) + ["onset"] + ["offset"] * bool(found[2]) + ["label"]
            if found[2]:
                warn(f"{path}: there are no headings, so the times are taken as onset and offset.")
            return index, separator, _columns(headings + ["confidence"] * shape.endswith("wt"))
    raise InputError(
        f"{path}: found no table of marks. It needs a line of headings such as onset,offset or "
        "onset,duration,label, and then a row for each mark."
    )
