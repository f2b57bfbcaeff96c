"""`phasestim replay` and `compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.detect import events_summary
from phasestim.cli.options.board import BoardOption, StateOption
from phasestim.cli.options.recording import ReadOptions, RecordingArgument, with_replay_options
from phasestim.cli.output import JsonOption, emit, note, progress_bar
from phasestim.support.files import check_outputs

if TYPE_CHECKING:
    from phasestim.board.compare import Comparison
    from phasestim.board.replay import Replayed


@with_replay_options
def replay(
    recording: RecordingArgument,
    board: BoardOption,
    options: ReadOptions,
    state: StateOption = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Count therapies from zero, and leave nothing in the board's log.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Stream a recording through the plan on a board. No output pin moves.

    Example: phasestim replay seizure5.edf --board sim --state board/
    """
    from phasestim.board.replay import replay as replay_recording

    opened = options.open(recording, quiet=True)
    with progress_bar() as progress:
        result = replay_recording(opened, board, state, fresh=fresh, progress=progress)
    emit(result, describe_replay(result), as_json)


@with_replay_options
def compare(
    recording: RecordingArgument,
    board: BoardOption,
    options: ReadOptions,
    state: StateOption = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a board against the host's core, bit for bit, and its MPC against the float model.

    Example: phasestim compare seizure5.edf --board sim --state board/
    """
    from phasestim.board.compare import compare as compare_recording

    opened = options.open(recording, quiet=True)
    check_outputs([report], [opened.path])
    with progress_bar() as progress:
        result = compare_recording(opened, board, state, progress=progress)
    if report:
        from phasestim.report.comparison import write_comparison_report

        write_comparison_report(result, report, opened.name)
        note(f"Wrote {report}.")
    emit(
        {key: value for key, value in vars(result).items() if key != "traces"},
        describe_comparison(result),
        as_json,
    )
    if not result.passed:
        raise typer.Exit(1)


def describe_replay(result: "Replayed") -> str:
    lines = [events_summary(f"{result.board} with plan {result.plan_crc:08x}", result)]
    if result.withheld_windows:
        lines.append(
            f"A limit withheld therapy in {result.withheld_windows} windows. "
            "Earlier replays count too, unless you pass --fresh."
        )
    return "\n".join(lines)


def describe_comparison(result: "Comparison") -> str:
    from phasestim.board.compare import MPC_TOLERANCE

    lines = [
        f"{'PASS' if result.passed else 'FAIL'}: {result.board} with plan {result.plan_crc:08x}",
        f"Against the host's core: {result.mismatches:,} of {result.windows:,} windows differ.",
    ]
    if result.locked_pulses:
        lines.append(f"They hold the times of {result.locked_pulses:,} phase-locked pulses.")
    if result.max_mpc_error is not None:
        lines += [
            f"Against the float model: {result.mpc_values:,} MPC values, within {result.max_mpc_error:.5f}.",
            f"The tolerance of {MPC_TOLERANCE} applies to the {result.judged_mpc_values:,} "
            "whose band holds signal.",
        ]
    else:
        lines.append("There is no MPC to compare: no pair of sound channels fills a window.")
    if first := result.first_difference:
        board_value, reference_value = (
            "no window" if value is None else f"{value:.10g}"
            for value in (first.board_value, first.reference_value)
        )
        lines.append(
            f"First difference: window {first.window} (ending at {first.time_s:.2f} s), {first.feature}: "
            f"board {board_value}, {first.reference} {reference_value}."
        )
    return "\n".join(lines)


def register(app: typer.Typer) -> None:
    app.command()(replay)
    app.command()(compare)
