"""`phasestim hardware ...`: a board's wiring, and the modelled electrodes and pins of a virtual one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.options.board import BoardOption, StateOption
from phasestim.cli.options.recording import ReadOptions, RecordingArgument, with_replay_options
from phasestim.cli.output import JsonOption, emit, progress_bar, table

if TYPE_CHECKING:
    from phasestim.board.hardware import BoardHardware
    from phasestim.plan.hardware import Hardware


def template(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan from `fit`.", show_default=False)],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The description to write.")],
    front_end: Annotated[
        str, typer.Option("--front-end", metavar="ads1299|adc", help="adc is the Pico's own converter.")
    ] = "ads1299",
    inhibit_pin: Annotated[
        int | None, typer.Option(metavar="GP", help="An input that stops all pulses unless it is grounded.")
    ] = None,
    armed_pin: Annotated[
        int | None, typer.Option(metavar="GP", help="An output that is high while armed.")
    ] = None,
    blanking_pin: Annotated[
        int | None, typer.Option(metavar="GP", help="An output that is high around each pulse.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a board description for a plan's electrodes and sites. Edit it to match your wiring.

    Example: phasestim hardware template plan.json -o board.json
    """
    from phasestim.board.hardware import write_hardware_template

    hardware = write_hardware_template(
        plan,
        out,
        front_end=front_end.lower(),
        force=force,
        inhibit_pin=inhibit_pin,
        armed_pin=armed_pin,
        blanking_pin=blanking_pin,
    )
    emit(hardware, f"{_wiring_table(hardware)}\n\nWrote {out}.", as_json)


def set_description(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A board description.", show_default=False)],
    board: BoardOption,
    state: StateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Store a description on a board. With a plan that fits it, the board starts sensing, disarmed.

    Example: phasestim hardware set board.json --board /dev/ttyACM0
    """
    from phasestim.board.hardware import set_hardware

    _report(set_hardware(file, board, state), as_json)


def show(board: BoardOption, state: StateOption = None, as_json: JsonOption = False) -> None:
    """Show the wiring that a board holds, and whether it is sensing.

    Example: phasestim hardware show --board /dev/ttyACM0
    """
    from phasestim.board.hardware import read_hardware

    _report(read_hardware(board, state), as_json)


def clear(board: BoardOption, state: StateOption = None, as_json: JsonOption = False) -> None:
    """Erase a board's description, so that it only replays.

    Example: phasestim hardware clear --board /dev/ttyACM0
    """
    from phasestim.board.hardware import set_hardware

    _report(set_hardware(None, board, state), as_json)


@with_replay_options
def connect(
    recording: RecordingArgument,
    options: ReadOptions,
    board: Annotated[
        str, typer.Option("--board", metavar="B", help="sim, unix or rp2040.", show_default=False)
    ],
    state: StateOption = None,
    speed: Annotated[
        int, typer.Option("--speed", metavar="N", help="Play up to N times faster than life, 1 to 100.")
    ] = 1,
    as_json: JsonOption = False,
) -> None:
    """Put a recording on a virtual board's modelled electrodes. It plays in a loop while the board runs.

    Example: phasestim hardware connect seizure.edf --board sim --state board/
    """
    from phasestim.board.hardware import connect_recording

    opened = options.open(recording)
    with progress_bar() as progress:
        done = connect_recording(opened, board, state, speed=speed, progress=progress)
    summary = (
        f"{done.duration_s:g} s of {opened.name} are on {len(done.inputs)} of the board's "
        f"{len(done.hardware.inputs)} inputs. `phasestim arm --for SECONDS` or `phasestim serve` plays them."
    )
    emit(done, summary, as_json)


def pulses(
    state: Annotated[
        Path, typer.Option("--state", metavar="DIR", help="A virtual board's folder.", show_default=False)
    ],
    indicators: Annotated[
        bool, typer.Option("--indicators", help="Measure the armed and blanking pins instead.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the bursts on a virtual board's trigger pins, from the last run in which it fired.

    Example: phasestim hardware pulses --state board/
    """
    from phasestim.virtual.bench import measure_bursts

    bursts = measure_bursts(state, indicators=indicators)
    rows = [
        (f"GP{burst.pin}", f"{burst.start_s:.3f}", burst.pulses, f"{round(burst.width_us, 1):.10g}")
        + ((f"{burst.rate_hz:.3f}", f"{burst.duration_s:.3f}") if burst.rate_hz else ("-", "-"))
        for burst in bursts
    ]
    summary = table(("pin", "start (s)", "pulses", "width (us)", "rate (Hz)", "length (s)"), rows)
    emit(
        {"bursts": bursts},
        summary if bursts else f"No {'such' if indicators else 'trigger'} pin has moved.",
        as_json,
    )


def _report(found: "BoardHardware", as_json: bool) -> None:
    summary = (
        f"The board is not sensing: {found.live_problem}." if found.live_problem else "The board is sensing."
    )
    emit(found, f"{_wiring_table(found.hardware)}\n\n{summary}" if found.hardware else summary, as_json)


def _wiring_table(hardware: "Hardware") -> str:
    from phasestim_firmware.frontend.wiring import front_end_pins, optional_pins

    rows = [(role, f"GP{pin}") for role, pin in front_end_pins(hardware.front_end.model_dump())]
    rows += [(f"electrode {name}", f"input {number}") for name, number in hardware.inputs.items()]
    rows += [(f"trigger for {site}", f"GP{pin}") for site, pin in hardware.outputs.items()]
    rows += [(role.removeprefix("the "), f"GP{pin}") for role, pin in optional_pins(hardware.model_dump())]
    rates = ", ".join(map(str, hardware.sampling_rates_hz))
    heading = f"{hardware.front_end.type.upper()}: {hardware.input_count} inputs, at {rates} Hz."
    return f"{heading}\n\n{table(('signal', 'wired to'), rows)}"


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Describe a board's electrodes and trigger pins.\n\nExample: phasestim hardware show --board B",
    )
    group.command()(template)
    group.command("set")(set_description)
    for command in (show, clear, connect, pulses):
        group.command()(command)
    app.add_typer(group, name="hardware")
