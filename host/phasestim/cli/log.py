"""`phasestim log`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasestim.cli.options.board import BoardOption, StateOption
from phasestim.cli.output import JsonOption, emit, progress_bar, table
from phasestim.support.words import counted

if TYPE_CHECKING:
    from phasestim.board.events import EventLog, LoggedEvent


def log(
    board: BoardOption,
    state: StateOption = None,
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Save every field of every event.")
    ] = None,
    bids: Annotated[
        Path | None, typer.Option("--bids", metavar="FILE", help="Save a BIDS events.tsv, and its JSON file.")
    ] = None,
    timeline: Annotated[
        Path | None,
        typer.Option(
            "--timeline", metavar="FILE", help="Draw the events by day and hour: .png, .svg or .pdf."
        ),
    ] = None,
    clear: Annotated[
        bool, typer.Option("--clear", help="Once --csv is saved, clear the log. The limits' counts stay.")
    ] = False,
    last: Annotated[
        int | None, typer.Option("--last", metavar="N", min=0, help="Print only the latest N events.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Print a board's event log: boots, arming, faults, detections, and each burst's pulses.

    Example: phasestim log --board sim --state board/ --csv log.csv --timeline log.png
    """
    from phasestim.workflows.log import log as read_log

    with progress_bar() as progress:
        found = read_log(board, state, csv=csv, bids=bids, timeline=timeline, clear=clear, progress=progress)
    shown = found.events if last is None else found.events[max(len(found.events) - last, 0) :]
    emit(vars(found) | {"events": list(map(event_as_json, shown))}, _describe(found, shown), as_json)


def event_as_json(event: "LoggedEvent") -> dict[str, Any]:
    """Without the fields that its kind lacks."""
    always = {"time", "plan_crc", *(["pulses"] if event.outcome else [])}
    found = {key: value for key, value in vars(event).items() if value is not None or key in always}
    return found | {"time": event.time and event.time.isoformat(timespec="milliseconds")}


def _describe(found: "EventLog", shown: "tuple[LoggedEvent, ...]") -> str:
    rows = [
        (
            event.number,
            f"{event.time.astimezone():%Y-%m-%d %H:%M:%S}" if event.time else "unknown",
            f"{event.time_s:.3f}",
            event.kind.replace("_", " "),
            event.details,
        )
        for event in shown
    ]
    kinds = Counter(event.kind for event in found.events)
    therapies = [event.pulses for event in found.events if event.kind == "therapy"]
    uncounted = f" (and {counted(therapies.count(None), 'burst')} not counted)" if None in therapies else ""
    lines = [
        f"{counted(len(found.events), 'event')}, {found.dropped:,} dropped. "
        f"Detections {kinds['detection']:,}, therapies {len(therapies):,}, "
        f"with {counted(sum(filter(None, therapies)), 'pulse')}{uncounted}.",
        *(f"Wrote {path}" for path in found.saved),
        *["The board's log is cleared."] * found.cleared,
    ]
    listing = table(("number", "local time", "in run (s)", "event", "details"), rows) + "\n\n" if rows else ""
    return listing + "\n".join(lines)


def register(app: typer.Typer) -> None:
    app.command()(log)
