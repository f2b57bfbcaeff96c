"""Telling a board how it is wired, and giving a virtual board something to sense."""

import os
from dataclasses import dataclass

from phasestim.board.opening import Board, open_board
from phasestim.errors import InputError, warn
from phasestim.plan import Plan, decode_plan, load_plan
from phasestim.plan.hardware import (
    Hardware,
    check_fit,
    decode_hardware,
    encode_hardware,
    load_hardware,
    save_hardware,
    suggest_hardware,
)
from phasestim.recording import Recording, read_recording
from phasestim.support.files import PathLike
from phasestim.support.progress import Progress, no_progress
from phasestim.virtual.bench import write_signal

__all__ = [
    "BoardHardware",
    "Connection",
    "connect_recording",
    "read_hardware",
    "set_hardware",
    "write_hardware_template",
]

_MODELLED_BOARDS = ("sim", "unix", "rp2040")


@dataclass(frozen=True)
class BoardHardware:
    """A board's description, and why the board is not sensing, or None if it is."""

    hardware: Hardware | None
    live_problem: str | None


@dataclass(frozen=True)
class Connection:
    """Which of a virtual board's inputs carry the recording."""

    inputs: tuple[str, ...]
    duration_s: float
    speed: int
    hardware: Hardware


def write_hardware_template(
    plan: Plan | PathLike,
    path: PathLike,
    *,
    front_end: str = "ads1299",
    force: bool = False,
    inhibit_pin: int | None = None,
    armed_pin: int | None = None,
    blanking_pin: int | None = None,
) -> Hardware:
    """Write a description that wires every electrode and site of a plan, to be edited to match a board."""
    loaded = load_plan(plan)
    hardware = suggest_hardware(
        loaded, front_end, inhibit_pin=inhibit_pin, armed_pin=armed_pin, blanking_pin=blanking_pin
    )
    if os.path.isfile(path) and not force:
        raise InputError(f"{path} exists, and may hold wiring of your own. Pass --force to replace it.")
    save_hardware(hardware, path)
    try:
        check_fit(loaded, hardware)
    except InputError as misfit:
        warn(str(misfit))
    return hardware


def set_hardware(
    hardware: Hardware | PathLike | None, board: Board, state: PathLike | None = None
) -> BoardHardware:
    """Store a description on a disarmed board, or erase it with None. The board then starts sensing.

    A description that the stored plan does not fit is kept, since a new plan may follow, but the board
    does not sense, and `live_problem` says why.
    """
    stored = b"" if hardware is None else encode_hardware(load_hardware(hardware))
    with open_board(board, state) as client:
        client.write_description(stored)
        if state is None and client.powered_by_host and client is not board:
            warn(f"Without --state DIR, the {board} board forgets the description when this command ends.")
        return read_hardware(client)


def read_hardware(board: Board, state: PathLike | None = None) -> BoardHardware:
    """Read the description that a board holds."""
    with open_board(board, state) as client:
        stored = client.read_description()
        return BoardHardware(decode_hardware(stored) if stored else None, client.status().live_problem)


def connect_recording(
    recording: Recording | PathLike,
    board: str,
    state: PathLike | None,
    *,
    speed: int = 1,
    progress: Progress = no_progress,
) -> Connection:
    """Play a recording, over and over, at the modelled electrodes of the virtual board in `state`.

    The board must hold a plan. If it has no description, it is given the one of `suggest_hardware`.
    """
    if board.lower() not in _MODELLED_BOARDS or state is None:
        raise InputError("A recording can be connected to --board sim, unix or rp2040, with --state DIR.")
    opened = read_recording(recording)
    with open_board(board, state) as client:
        plan = decode_plan(client.read_image())
        if client.status().replay_only:
            raise InputError("The plan was flashed for replay only. Flash it again without --replay-only.")
        described = read_hardware(client).hardware
        hardware = described or suggest_hardware(plan)
        check_fit(plan, hardware)
        # A replay pauses live input, which then starts afresh on the new signal.
        with client.replay(scratch=True):
            inputs = write_signal(state, opened, hardware, plan.sensing.sampling_rate_hz, speed, progress)
        if described is None:
            set_hardware(hardware, client)
    return Connection(inputs, opened.duration_s, speed, hardware)
