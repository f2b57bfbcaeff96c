"""`phasestim flash`, `status`, `arm`, `disarm`, `test-burst` and `serve`."""

import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.options.board import BlindOption, BoardOption, StateOption
from phasestim.cli.output import JsonOption, emit, progress_bar, table
from phasestim.errors import BoardError
from phasestim.support.words import counted

if TYPE_CHECKING:
    from phasestim.board.replies import BoardState
    from phasestim.board.status import Status, TrialProgress


def flash(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan from `fit`.", show_default=False)],
    board: BoardOption,
    state: StateOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace another patient's plan.")] = False,
    replay_only: Annotated[
        bool,
        typer.Option("--replay-only", help="The plan need not fit the live hardware, and never runs on it."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Store a plan on a board, read it back and verify it.

    Example: phasestim flash plan.json --board sim --state board/
    """
    from phasestim.board.flash import flash as flash_plan

    done = flash_plan(plan, board, state, force=force, replay_only=replay_only)
    summary = (
        f"Plan {done.plan_crc:08x} for {done.patient} ({done.image_bytes:,} bytes) is stored on {done.board} "
        f"and verified.\n{'The board is disarmed.' if done.stimulates else 'The plan only senses.'}"
    )
    emit(done, summary, as_json)


def status(
    board: BoardOption,
    state: StateOption = None,
    save_signal: Annotated[
        Path | None,
        typer.Option("--save-signal", metavar="DIR", help="Save the signal around each log entry as EDF+."),
    ] = None,
    blind: BlindOption = False,
    as_json: JsonOption = False,
) -> None:
    """Show a board's firmware, plan, counters and log.

    Example: phasestim status --board sim --state board/ --save-signal events/
    """
    from phasestim.board.status import status as read_status

    with progress_bar() as progress:
        found = read_status(board, state, save_signal=save_signal, blind=blind, progress=progress)
    log = [{key: value for key, value in vars(entry).items() if key != "frames"} for entry in found.log]
    emit(vars(found) | {"log": log}, _describe(found), as_json)


def arm(
    board: BoardOption,
    state: StateOption = None,
    duration_s: Annotated[
        float | None,
        typer.Option("--for", metavar="SECONDS", help="Wait while the board stays armed for this long."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Let detections in live input fire the trigger outputs, until a fault, a restart or `disarm`.

    Example: phasestim arm --board /dev/ttyACM0
    """
    from phasestim.board.arming import arm as arm_board

    with progress_bar() as progress:
        found = arm_board(board, state, duration_s=duration_s, progress=progress)
    ended = f"The board is disarmed again, because {found.disarm_reason}. {_counts(found)}."
    summary = "The board is armed." if found.armed else ended
    emit(found, summary, as_json)


def disarm(board: BoardOption, state: StateOption = None, as_json: JsonOption = False) -> None:
    """End any burst and let no other start. The board goes on sensing.

    Example: phasestim disarm --board /dev/ttyACM0
    """
    from phasestim.board.arming import disarm as disarm_board

    emit(disarm_board(board, state), "The board is disarmed, and its outputs are low.", as_json)


def test_burst(
    board: BoardOption,
    state: StateOption = None,
    confirm: Annotated[
        bool,
        typer.Option(
            "--confirm", help="Yes: a connected stimulator will stimulate. Nothing fires without this."
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Give one burst of the plan at the trigger pins, to check the wiring. It counts against the limits.

    Example: phasestim test-burst --board /dev/ttyACM0 --confirm
    """
    from phasestim.board.arming import test_burst as give_burst
    from phasestim.cli.log import event_as_json

    burst = give_burst(board, state, confirmed=confirm)
    summary = f"{burst.details} left the pins of {', '.join(burst.channels or ())}. The board is disarmed."
    emit(event_as_json(burst), summary, as_json)


def serve(
    board: Annotated[
        str, typer.Option("--board", metavar="B", help="sim, unix, qemu or rp2040.", show_default=False)
    ],
    state: Annotated[
        Path, typer.Option("--state", metavar="DIR", help="The board's flash memory.", show_default=False)
    ],
    as_json: JsonOption = False,
) -> None:
    """Keep a virtual board running until Ctrl-C. Commands with the same --board and --state use it.

    Example: phasestim serve --board sim --state board/
    """
    from phasestim.board.serve import serve as serve_board

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serve_board(board, state) as running:
        summary = f"The {running.kind} board is running on {running.port}. Ctrl-C switches it off."
        emit({"board": running.kind, "port": running.port}, summary, as_json)
        sys.stdout.flush()
        while (last_words := running.obituary()) is None:
            time.sleep(0.5)
        raise BoardError(last_words)


def _counts(found: "BoardState") -> str:
    return f"Windows {found.windows}, detections {found.detections}, therapies {found.therapies}"


def _describe(found: "Status") -> str:
    cause = "" if found.reset_cause == "unknown" else f", started by {found.reset_cause}"
    lines = {
        "Board": f"{found.board}, {found.runtime}, up {found.uptime_s} s{cause}",
        "Load": found.cpu_load is not None and f"{found.cpu_load:.1%} of the processor",
        "Plan": _describe_plan(found),
        "Trial": found.trial and _describe_trial(found.trial),
        "Armed": "yes" if found.armed else f"no ({found.disarm_reason})" if found.disarm_reason else "no",
        "Live input": ("running" if found.mode == "live" else "off")
        + (f": {found.live_problem}" if found.live_problem else ""),
        "Last stream": found.windows and _counts(found).lower(),
        "Therapies": f"{found.live_therapies_today} live today, {found.replay_therapies_today} in replays",
        "Input faults": (found.overruns or found.clipped or found.lead_off)
        and f"{found.overruns} overruns, {found.clipped} clipped samples, inputs off: {_inputs_off(found)}",
        "Storage": found.damaged_plan_slots and f"{found.damaged_plan_slots} of the 2 plan slots damaged",
        "Last crash": found.last_crash,
        "Snippets": f"{len(found.log)} kept"
        + (f", {found.log_dropped} not written" if found.log_dropped else "")
        + ("; `phasestim log` has every event" if found.log else ""),
        "Saved": found.saved and f"{len(found.saved)} EDF+ files in {found.saved[0].parent}",
    }
    text = "\n".join(f"{label + ':':15}{line}" for label, line in lines.items() if line)
    rows = [
        (
            entry.number,
            entry.source,
            entry.run,
            f"{entry.time_s:.1f}",
            ", ".join(entry.events),
            f"{entry.plan_crc:08x}",
        )
        for entry in found.log
    ]
    return (
        f"{text}\n\n{table(('entry', 'source', 'run', 'time (s)', 'events', 'plan'), rows)}" if rows else text
    )


def _describe_plan(found: "Status") -> str:
    plan = found.plan
    if plan is None:
        return str(found.plan_problem)
    sensing = plan.sensing
    action = "only senses"
    if plan.stimulation and plan.stimulates:
        action = f"stimulates {', '.join(plan.stimulation.channels)} at {plan.stimulation.frequency_hz:g} Hz"
    return (
        f"{found.plan_crc:08x} for {plan.patient}; {len(sensing.channels)} channels at "
        f"{sensing.sampling_rate_hz} Hz; {action}{'; for replay only' if found.replay_only else ''}"
    )


def _describe_trial(trial: "TrialProgress") -> str:
    latest = (
        f"; the latest got {trial.arm}" if trial.arm else "; the arms are hidden" if trial.episodes else ""
    )
    return counted(trial.episodes, "episode") + latest


def _inputs_off(found: "BoardState") -> str:
    return ", ".join(str(bit + 1) for bit in range(32) if found.lead_off >> bit & 1) or "none"


def register(app: typer.Typer) -> None:
    for command in (flash, status, arm, disarm, test_burst, serve):
        app.command()(command)
