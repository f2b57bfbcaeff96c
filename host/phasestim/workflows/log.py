"""Reading, saving and clearing a board's event log."""

from dataclasses import replace
from pathlib import Path

from phasestim.board.events import EventLog, read_events, sidecar_of, write_bids_events, write_csv
from phasestim.board.opening import Board, open_board
from phasestim.errors import InputError
from phasestim.support.files import PathLike, check_outputs
from phasestim.support.progress import Progress, no_progress

__all__ = ["log"]


def log(
    board: Board,
    state: PathLike | None = None,
    *,
    csv: PathLike | None = None,
    bids: PathLike | None = None,
    timeline: PathLike | None = None,
    clear: bool = False,
    progress: Progress = no_progress,
) -> EventLog:
    """Read a board's event log, without disturbing live input, arming or another phasestim program.

    Args:
        csv: a file for every field of every event.
        bids: a BIDS `events.tsv`; the JSON file that describes its columns goes beside it.
        timeline: a figure by day and hour, as .png, .svg or .pdf.
        clear: once `csv` is written, have the board forget what it holds. The limits' counts stay.
    """
    outputs = [Path(path) for path in (csv, bids, bids and sidecar_of(bids), timeline) if path]
    _check(outputs, csv, bids, timeline, clear)
    with open_board(board, state, as_guest=True) as client:
        found = read_events(client, progress)
        if csv:
            write_csv(found, csv)
        if bids:
            write_bids_events(found, bids)
        if timeline:
            from phasestim.report.style import save_figure
            from phasestim.report.timeline import timeline_figure

            save_figure(timeline_figure(found), timeline)
        if clear:
            running = [event.number for event in found.events if event.outcome == "running"]
            client.clear_events(min(running, default=found.next_number))
    return replace(found, saved=tuple(outputs), cleared=clear)


def _check(
    outputs: list[Path], csv: PathLike | None, bids: PathLike | None, timeline: PathLike | None, clear: bool
) -> None:
    if clear and not csv:
        raise InputError("--clear would lose the events. Pass --csv FILE too, which saves all of them first.")
    if bids and Path(bids).suffix != ".tsv":
        raise InputError(
            f"{bids}: a BIDS events file's name ends in .tsv, as in sub-01_task-loop_events.tsv."
        )
    if timeline and Path(timeline).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{timeline}: a figure's name must end in .png, .svg or .pdf.")
    check_outputs(outputs, [])
    if clear and csv and Path(csv).exists():
        raise InputError(f"{csv}: this file may be the only copy of cleared events. Give a new name.")
