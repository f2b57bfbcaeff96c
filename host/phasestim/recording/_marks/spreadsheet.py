"""An Excel workbook of marks, as the text that its table would have in a TSV file."""

import re
import warnings
import zipfile
from contextlib import closing
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from phasestim.errors import InputError, PhasestimError, warn
from phasestim.recording._formats.libraries import library
from phasestim.recording._marks.table_layout import has_marks
from phasestim.recording.names import is_same_file
from phasestim.support.text import MAX_TEXT_BYTES
from phasestim.support.words import listed

_MOST_ROWS, _MOST_COLUMNS = 100_000, 256


def sheet_text(path: Path, recording_name: str) -> str:
    """Return the one sheet that has a table of marks, or else the one named after the recording."""
    try:
        sheets = {title: text for title, text in _sheets(path).items() if text.strip()}
    except PhasestimError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each fail in their own way.
        raise InputError(
            f"{path}: cannot read the workbook: {error}. Save it again as .xlsx, without a password."
        ) from error
    tables = [title for title, text in sheets.items() if has_marks(text)] or list(sheets)
    chosen = [title for title in tables if is_same_file(title, recording_name)]
    if not chosen and len(tables) > 1:
        chosen = [title for title in tables if re.fullmatch(r"(?i)\s*seizures?([ _]list)?\s*", title)]
        if len(chosen) != 1:
            raise InputError(
                f"{path}: several sheets could hold the marks: {listed(tables)}. Keep one, or name one after "
                f"the recording: {Path(recording_name).stem}."
            )
        warn(f"{path}: of the sheets {listed(tables)}, only {chosen[0]} is read.")
    return next((sheets[title] for title in chosen or tables), "")


def _sheets(path: Path) -> dict[str, str]:
    openpyxl = library("openpyxl", path, "a spreadsheet")
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_TEXT_BYTES:
            raise InputError(f"{path}: unpacked it has {size:,} bytes, and the limit is {MAX_TEXT_BYTES:,}.")
    with (
        warnings.catch_warnings(action="ignore"),  # Of styles and extensions that openpyxl passes over.
        closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as results,
        closing(openpyxl.load_workbook(path, read_only=True)) as formulas,
    ):
        return {sheet.title: _text(path, sheet, formulas[sheet.title]) for sheet in results.worksheets}


def _text(path: Path, results: Any, formulas: Any) -> str:
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # Some programs state a wrong size.
    rows = [
        [_cell_text(*cells) for cells in islice(zip(*pair, strict=True), _MOST_COLUMNS)]
        for pair in islice(zip(results.iter_rows(), formulas.iter_rows(), strict=True), _MOST_ROWS + 1)
    ]
    if len(rows) > _MOST_ROWS and any(map(any, rows[_MOST_ROWS // 2 :])):
        raise InputError(f"{path}: a sheet has more than the limit of {_MOST_ROWS:,} rows. Save it as CSV.")
    used = sorted({column for row in rows for column, text in enumerate(row) if text})
    return "\n".join("\t".join(row[c] if c < len(row) else "" for c in used) for row in rows)


def _cell_text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:  # A formula that was never worked out must not pass for an empty cell.
        return str(formula.value or "") if cell.data_type != "str" else ""
    shown = str(cell.number_format).lower()
    if isinstance(value, datetime) and value.year > 1900:
        return value.isoformat(" ") if value.time() != time(0) or "h" in shown else str(value.date())
    if isinstance(value, datetime | time):
        clock = value.time() if isinstance(value, datetime) else value
        if "m:ss" in shown and "h" not in shown:
            return f"{clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6} s"
        # Excel takes a typed 1:30 for hours and minutes, whatever was meant.
        return (
            f"{clock.hour}:{clock.minute:02}" if "s" not in shown and not clock.second else clock.isoformat()
        )
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    return str(value) if isinstance(value, date | float) else " ".join(str(value).replace('"', "'").split())
