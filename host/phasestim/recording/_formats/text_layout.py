"""How a text table of samples is laid out: its separator, titles, names and units."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording import _cells
from phasestim.recording._cells import Separator, is_comment, is_missing, number, split
from phasestim.recording._units import uv_per
from phasestim.support.text import read_lines

_HEAD_LINES, _HEAD_CHARACTERS, _TAIL_LINES = 400, 2**21, 20
_CELLS_TO_JUDGE = 64
_MOST_LINES_OF_A_NOTE = 20
_RATE_IN_TITLE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|sfreq|srate)(?:[ _]?[(\[]?hz[)\]]?)?"
    r"[\s:=,;\"]+(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
_UNIT_IN_TITLE = re.compile(r"\bunits?[\s:=,;\"]+(\w+)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    separator: Separator
    header_lines: int
    labels: Sequence[str]
    units: Sequence[str | None]
    numeric: frozenset[int]  # The columns that hold numbers at the top of the file.
    rate_hz: float | None


def find_layout(path: Path) -> Layout:
    """Work the layout out from the top of the file. Its last lines show what a row of samples looks like."""
    head = _head(path)
    tail = [line for _, line in head[len(head) // 2 :] if not is_comment(line)][-_TAIL_LINES:]
    separator = _separator(tail, [line for _, line in head])
    rows = [split(line, separator) for line in tail]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    rows = [row for row in rows if len(row) == width]
    numeric = [c for c in range(width) if 2 * sum(_is_number(row[c]) for row in rows) > len(rows)]
    if not numeric:
        raise InputError(
            f"{path}: found no columns of numbers. Samples must be in columns, parted by commas, semicolons, "
            "tabs or spaces. If the file holds marks, give it to --events."
        )
    first, names, units = _header(path, head, separator, width, numeric)
    body = [cell for at, line in head if at >= first for cell in split(line, separator)[:_CELLS_TO_JUDGE]]
    _cells.check_decimal_marks(path, body[:4000], separator)
    titles = "\n".join(line for at, line in head if at < first)
    rate, unit = _RATE_IN_TITLE.search(titles), _UNIT_IN_TITLE.search(titles)
    return Layout(
        separator,
        first,
        names or [""] * width,
        units or [unit[1] if unit and uv_per(unit[1]) else None] * width,
        frozenset(numeric),
        float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None,
    )


def table_lines(path: Path) -> Iterator[str]:
    """Yield a file's lines. A quoted cell that runs over several is put on its first, leaving blanks."""
    lines = read_lines(path)
    ahead: list[str] = []
    while (line := ahead.pop(0) if ahead else next(lines, None)) is not None:
        if '"' in line and line.count('"') % 2 and re.search(r'(^|[,;\t])"([^"]|"")*$', line):
            ahead += islice(lines, _MOST_LINES_OF_A_NOTE - len(ahead))
            last = next((at for at, later in enumerate(ahead) if later.count('"') % 2), None)
            if last is not None and re.match(r'([^"]|"")*"([,;\t]|$)', ahead[last]):
                line, ahead[: last + 1] = " ".join([line, *ahead[: last + 1]]), [""] * (last + 1)
        yield line


def is_blank(line: str) -> bool:
    """Tell a line that holds nothing but separators."""
    return not line.strip(' \t,;|"')


def _head(path: Path) -> list[tuple[int, str]]:
    head, size = [], 0
    for index, line in enumerate(table_lines(path)):
        if not is_blank(line):
            head.append((index, line))
            size += len(line)
        if len(head) == _HEAD_LINES or (size > _HEAD_CHARACTERS and len(head) > 3):
            break
    return head


def _is_number(cell: str) -> bool:
    return number(cell) is not None or (is_missing(cell) and len(cell) > 1)


def _separator(tail: Sequence[str], head: Sequence[str]) -> Separator:
    def numeric_share(separator: Separator) -> float:
        cells = [cell for line in tail for cell in split(line[:2000], separator) if cell]
        # A tab or a semicolon in every row is hardly ever part of a cell.
        return sum(map(_is_number, cells)) / max(1, len(cells)) * (2 if separator in ("\t", ";") else 1)

    if all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in tail):
        # One column with decimal commas, or two of whole numbers? Whole numbers are never -0 or 05.
        has_one_name = head and re.fullmatch(r"[^\W\d][^\s,]*", head[0].strip())
        if has_one_name or any(re.match(r"\s*(-0,|-?\d+,0\d)", line) for line in head):
            return None
    present = [s for s in _cells.SEPARATORS if s is None or 2 * sum(s in line for line in tail) > len(tail)]
    return max(present, key=numeric_share)


def _header(
    path: Path, head: Sequence[tuple[int, str]], separator: Separator, width: int, numeric: Sequence[int]
) -> tuple[int, list[str] | None, list[str | None] | None]:
    """Return the number of lines before the samples, and the names and units in them."""
    first, misfit = 0, ""
    names: list[str] | None = None
    units: list[str | None] | None = None
    for index, line in head:
        if not is_comment(line) and _is_samples(split(line, separator), width, numeric, names is not None):
            if misfit and names is None:
                warn(f"{path}: {misfit} for {width} columns, so it is not used.")
            return first, names, units
        first, cells = index + 1, _headings(line, separator, width, numeric)
        filled = [cell.strip("()[]' ") for cell in cells if cell]
        if len(cells) != width:
            misfit = f"line {first} has {len(filled)} names" if 2 * len(filled) > width > 2 else misfit
        elif len(filled) < min(2, width) or _RATE_IN_TITLE.search(line):
            continue  # A title, which a spreadsheet has padded with separators.
        elif _are_units(filled, below_names=names is not None):
            units = [None if is_missing(cell) else cell.strip("()[]' ") for cell in cells]
        else:
            names = [cell.strip("'") if cell[:1] == "'" else cell for cell in cells]
    raise InputError(f"{path}: found no row of samples in the first {_HEAD_LINES} lines.")


def _are_units(cells: Sequence[str], below_names: bool) -> bool:
    """Units repeat, while names differ."""
    if 2 * sum(uv_per(cell) is not None for cell in cells) >= len(cells):
        return below_names or len(cells) > 1
    return below_names and len(cells) > 1 and 2 * len(set(cells)) <= len(cells) + 1


def _headings(line: str, separator: Separator, width: int, numeric: Sequence[int]) -> list[str]:
    """Split a line above the samples so that it has a cell for each column, if any usual way does that."""
    text = re.sub(r"^\s*[#%]+ *(?=[^\t,;])", "", line)
    cells = split(text, separator)
    ways = [cells, cells[:width] if not any(cells[width:]) else []]
    if separator is None:  # Names may hold single spaces.
        ways += [re.split(r"\s{2,}|\t|,\s*", text.strip()), [text.strip()]]
    if numeric[-1] < width - 1:  # The rows end in a separator, or in a note.
        ways.append([*cells, ""])
    if text.startswith('"'):  # R leaves out the heading of its row numbers.
        ways.append(["", *cells])
    return next((way for way in ways if len(way) == width), cells)


def _is_samples(cells: Sequence[str], width: int, numeric: Sequence[int], named: bool) -> bool:
    """Tell a row of samples, even a faulty one, which is then refused with its line number."""
    if len(cells) <= numeric[-1] or any(cells[width:]):
        return named and all(map(_is_number, cells))
    filled = [cell for cell in cells if cell]
    counted = [str(n) for n in range(len(filled) + 1)]
    if not named and width > 1 and filled in (counted[:-1], counted[1:]):
        return False  # Channels that are called 0, 1, 2, ...
    judged = [cells[column] for column in numeric[:_CELLS_TO_JUDGE]]
    numbers = [cell for cell in judged if _is_number(cell)]
    if numbers and all(_is_number(cell) or is_missing(cell) for cell in judged):
        return named or 2 * len(numbers) >= len(judged)
    return 2 * len(numbers) >= len(judged) > 2 and (named or any("." in cell for cell in numbers))
