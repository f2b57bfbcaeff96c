"""The event log as CSV, and as a BIDS events file."""

import csv
import json
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from phasestim.board.events._model import EventLog, LoggedEvent
from phasestim.errors import InputError
from phasestim.support.files import PathLike, write_atomically, write_table
from phasestim.support.text import read_text
from phasestim.support.words import printable

_BIDS_COLUMNS = {
    "onset": "Seconds from the log's first event. Time switched off counts only where its length is known.",
    "duration": "Of a detection, an episode's seizures, a burst or a set time to stay armed; n/a if unknown.",
    "trial_type": "The kind of event.",
    "time": "UTC; n/a if no host set the board's clock during that boot.",
    "boot": "The number of the board's start.",
    "time_s": "Seconds from the start of live input, or else from the boot.",
    "pulses": "How many pulses of a burst left the pins.",
    "outcome": "Of a burst: whole, cut, not started, held fire, running or unknown.",
    "channels": "A burst's outputs, or the channels that are flat or saturated.",
    "arm": "The trial's arm, from 1.",
    "reason": "Why it happened.",
}


def write_csv(log: EventLog, path: PathLike) -> None:
    """Every field of every event."""
    names = [field.name for field in fields(LoggedEvent)]
    write_table(path, names, ([_cell(event, name, "") for name in names] for event in log.events))


def read_csv(path: PathLike) -> list[LoggedEvent]:
    """The events that `write_csv` saved, also after a spreadsheet has saved them again."""
    lines = [line for line in read_text(path).splitlines() if line.strip(",;\t ")]
    rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count) if lines else ",")
    names = [name.strip().lower() for name in next(rows, [])]
    if missing := [field.name for field in fields(LoggedEvent) if field.name not in names]:
        raise InputError(f"{path}: this is not a log from `phasestim log --csv`: it lacks {missing[0]}.")
    checker, events = TypeAdapter(LoggedEvent), []
    for row in rows:
        try:
            cells = zip(names, map(str.strip, row), strict=True)
            events.append(checker.validate_python({name: _value(name, cell) for name, cell in cells}))
        except ValueError:
            raise InputError(
                f"{path}: row {rows.line_num} is no longer as `phasestim log` wrote it."
            ) from None
    return events


def _value(name: str, cell: str) -> Any:
    if not cell:
        return None
    if name == "plan_crc":
        return int(cell, 16)
    if name.endswith("_s"):
        return cell.replace(",", ".")
    return cell.split(",") if name == "channels" else cell.lower() if name in ("kind", "outcome") else cell


def write_bids_events(log: EventLog, path: PathLike) -> None:
    """A BIDS `events.tsv`, and beside it the JSON file that describes its columns."""
    rest = list(_BIDS_COLUMNS)[3:]
    rows = [
        [
            f"{event.elapsed_s:.6f}",
            _duration(event),
            event.kind,
            *(_cell(event, name, "n/a") for name in rest),
        ]
        for event in sorted(log.events, key=lambda event: event.elapsed_s)
    ]
    write_table(path, list(_BIDS_COLUMNS), rows)
    described = {name: {"Description": text} for name, text in _BIDS_COLUMNS.items()}
    described["trial_type"]["Description"] += f" {log.dropped} more events were overwritten or damaged."
    write_atomically(sidecar_of(path), json.dumps(described, indent=2) + "\n")


def sidecar_of(path: PathLike) -> Path:
    return Path(path).with_suffix(".json")


def _duration(event: LoggedEvent) -> float | str:
    if event.duration_s is None:
        return (
            "n/a" if event.kind in ("detection", "episode") or event.outcome in ("unknown", "running") else 0
        )
    return 0 if event.kind == "detection_end" else event.duration_s


def _cell(event: LoggedEvent, name: str, missing: str) -> object:
    value = getattr(event, name)
    if isinstance(value, datetime):
        return value.isoformat(timespec="milliseconds")
    if name == "plan_crc" and value is not None:
        return f"0x{value:08x}"  # a spreadsheet would take 12345e67 for a number
    if isinstance(value, tuple):
        value = ",".join(value)
    if isinstance(value, str):
        value = printable(value)
    return missing if value in (None, "") else value
