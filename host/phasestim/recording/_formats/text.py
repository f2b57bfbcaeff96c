"""CSV, TSV and plain columns, parsed once, a block at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._cells import is_comment, is_missing, number, split
from phasestim.recording._formats.grid import Grid, Times, is_flag_name, is_time_name
from phasestim.recording._formats.stored import Spool, read_channels
from phasestim.recording._formats.text_layout import Layout, find_layout, is_blank, table_lines
from phasestim.recording.source import DAY_S, Samples, StartTime

_BLOCK_CELLS = 2**17
_MOST_SPACER_ROWS = 2  # More empty rows than this in a row are missing samples, as pandas writes NaN.
_FEWEST_SAMPLES_IN_A_ROW = 128
_CLOCK = re.compile(r"'?\[?(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)\]?'?")
_TRUTH = {"true": 1.0, "false": 0.0}

_Line = tuple[int, str]


def read_text_table(path: Path) -> Grid:
    layout = find_layout(path)
    parser, spool = _Parser(path, layout), Spool(len(layout.labels))
    lines = _sample_lines(path, layout)
    while block := list(islice(lines, max(1, _BLOCK_CELLS // len(layout.labels)))):
        spool.append(parser.parse(block, spool.row_count))
    matrix = spool.matrix()
    count, width = matrix.shape
    if width > max(count, _FEWEST_SAMPLES_IN_A_ROW):
        return _with_channels_in_rows(layout, parser, matrix[:, :])
    read = partial(read_channels, matrix, 0)
    ignored = {
        c for c in range(width) if c in parser.notes or not (parser.has_numbers[c] or layout.labels[c])
    }
    times = None
    if parser.clock_column is not None:
        times = _clock_times(read([parser.clock_column], 0, count)[0])
        ignored.add(parser.clock_column)
    notes = [(first, size, text) for runs in parser.notes.values() for first, size, text in runs]
    return Grid(
        "text", read, count, layout.labels, layout.units, layout.rate_hz, times, notes, frozenset(ignored)
    )


def _with_channels_in_rows(layout: Layout, parser: "_Parser", values: Samples) -> Grid:
    labels = [""] * len(values)
    for first, size, text in parser.notes.get(0, ()):
        labels[first : first + size] = [text] * size
    numbered = np.array_equal(values[:, 0] - values[0, 0], np.arange(len(values))) and len(values) > 1
    skip = int(0 in parser.notes or (numbered and any(layout.labels) and not layout.labels[0]))
    values = values[:, skip : np.flatnonzero(parser.has_numbers)[-1] + 1]
    units = [layout.units[-1]] * len(values)
    return Grid("text", partial(read_channels, values, 1), values.shape[1], labels, units, layout.rate_hz)


def _clock_times(times_s: Samples) -> Times:
    if not np.isfinite(times_s[0]):
        return Times(times_s, 1.0)
    if times_s[0] > 1000 * 3600:
        return Times(times_s, 1.0, StartTime.of(datetime.fromtimestamp(times_s[0], UTC)))
    midnights = np.cumsum(np.diff(times_s, prepend=times_s[0]) < -DAY_S / 2)
    return Times(times_s + DAY_S * midnights, 1.0, StartTime(float(times_s[0])))


def _sample_lines(path: Path, layout: Layout) -> Iterator[_Line]:
    """Yield the lines of samples with their numbers, without comments and spacing."""
    timed = any(map(is_time_name, layout.labels))
    blanks: list[_Line] = []
    spacers = []
    last = None
    for at, line in islice(enumerate(table_lines(path), 1), layout.header_lines, None):
        if is_blank(line):
            if not timed and (line.strip() or (layout.separator == "\t" and "\t" in line)):
                blanks.append((at, (layout.separator or " ").join(["nan"] * len(layout.labels))))
        elif not is_comment(line):
            if last:
                yield last
            if len(blanks) > _MOST_SPACER_ROWS:
                yield from blanks
            elif blanks and last:
                spacers.append(blanks[0][0])
            last, blanks = (at, line), []
    if spacers:
        warn(
            f"{path}: skipped empty rows in {len(spacers)} places, from line {spacers[0]}. They take no time."
        )
    if last and len(split(last[1], layout.separator)) <= max(layout.numeric):
        warn(f"{path}: the last line, {last[0]}, is not a whole row and is left out: {last[1][:40]!r}.")
    elif last:
        yield last


class _Parser:
    """Turns lines into numbers, and gathers the text of columns that hold notes."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout, self._width = path, layout, len(layout.labels)
        self.has_numbers = np.zeros(self._width, bool)
        self.notes: dict[int, list[tuple[int, int, str]]] = {}
        self.clock_column: int | None = None

    def parse(self, lines: Sequence[_Line], first_row: int) -> Samples:
        values = None if self.notes or self.clock_column is not None else self._plain_numbers(lines)
        if values is None:
            columns = zip(*map(self._cells, lines), strict=True)
            values = np.column_stack([self._column(*each, lines, first_row) for each in enumerate(columns)])
        self.has_numbers |= ~np.isnan(values).all(axis=0)
        return values

    def _plain_numbers(self, lines: Sequence[_Line]) -> Samples | None:
        separator = self._layout.separator
        texts = [line if separator == "," else line.replace(",", ".") for _, line in lines]
        try:
            values = np.loadtxt(texts, delimiter=separator, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(lines), self._width) else None

    def _cells(self, line: _Line) -> list[str]:
        cells = split(line[1], self._layout.separator)
        if len(cells) <= max(self._layout.numeric) or any(cells[self._width :]):
            raise InputError(
                f"{self._path}: line {line[0]} has {len(cells)} values, but other rows have {self._width}: "
                f"{line[1][:40]!r}. Mend or remove that line."
            )
        return cells[: self._width] + [""] * (self._width - len(cells))

    def _column(self, column: int, cells: Sequence[str], lines: Sequence[_Line], first_row: int) -> Samples:
        if column not in self.notes:
            with suppress(ValueError):
                return np.array([float(cell.replace(",", ".")) if cell else np.nan for cell in cells])
        label = self._layout.labels[column]
        known = column in self._layout.numeric or self.has_numbers[column]
        if not known and self.clock_column is None and _clock_s(cells[0]) is not None:
            self.clock_column = column
        read = _clock_s if column == self.clock_column else _value
        values = [read(cell) for cell in cells]
        if column not in self.notes and None not in values:
            return np.array(values)
        some_numbers = any(number(cell) is not None for cell in cells)
        is_text = column in self.notes or is_flag_name(label) or not (known or some_numbers)
        if is_text and column != self.clock_column and not is_time_name(label):
            self._note(self.notes.setdefault(column, []), cells, first_row)
            return np.full(len(cells), np.nan)
        row = values.index(None)
        kind = "a time, in seconds or as HH:MM:SS.fff" if is_time_name(label) else "a number"
        raise InputError(
            f"{self._path}: line {lines[row][0]}, column {label or column + 1}: {cells[row][:40]!r} is not "
            f"{kind}. Mend it; a missing sample is written as NaN or left empty."
        )

    @staticmethod
    def _note(runs: list[tuple[int, int, str]], cells: Sequence[str], row: int) -> None:
        for text, group in groupby(cells):
            size = sum(1 for _ in group)
            if runs and runs[-1][2] == text and runs[-1][0] + runs[-1][1] == row:
                runs[-1] = runs[-1][0], runs[-1][1] + size, text
            elif not is_missing(text):
                runs.append((row, size, text))
            row += size


def _value(cell: str) -> float | None:
    return np.nan if is_missing(cell) else _TRUTH.get(cell.lower(), number(cell))


def _clock_s(cell: str) -> float | None:
    """Read [HH:]MM:SS.fff as seconds of the day, and an ISO date and time as seconds from 1970."""
    if found := _CLOCK.fullmatch(cell):
        return int(found[1] or 0) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))
    try:
        return datetime.fromisoformat(cell).replace(tzinfo=UTC).timestamp() if ":" in cell else None
    except ValueError:
        return None
