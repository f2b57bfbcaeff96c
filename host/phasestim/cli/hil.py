"""`phasestim hil`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from phasestim.cli.options.board import BoardOption, StateOption
from phasestim.cli.output import JsonOption, emit


def hil(
    board: BoardOption,
    state: StateOption = None,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="DIR", help="The folder for the JUnit XML and the link log."),
    ] = Path("hil-results"),
    recordings: Annotated[
        list[Path] | None,
        typer.Option(
            "--recording", metavar="REC", help="Also check the board on this recording. Repeatable."
        ),
    ] = None,
    select: Annotated[
        str | None, typer.Option("--select", "-k", metavar="TEXT", help="Run only tests whose names match.")
    ] = None,
    soak_hours: Annotated[
        float | None, typer.Option("--soak", metavar="HOURS", help="Run only the soak, on this much signal.")
    ] = None,
    fuzz_rounds: Annotated[
        int | None, typer.Option("--fuzz", metavar="ROUNDS", help="Run only the fuzz tests, for this long.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Test a board: storage, link, exactness and limits. No pin moves, and the board gets its plan back.

    Example: phasestim hil --board sim
    """
    from phasestim.board.hil import hil as run_suite

    result = run_suite(
        board,
        state,
        out=out,
        recordings=recordings or (),
        select=select,
        soak_hours=soak_hours,
        fuzz_rounds=fuzz_rounds,
        output=sys.stderr,
    )
    summary = (
        f"{result.board}: {result.passed} passed, {result.failed} failed, {result.skipped} skipped.\n"
        f"Results: {result.junit_xml}\nLink log: {result.link_log}"
    )
    emit(result, summary, as_json)
    if result.failed:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(hil)
