"""`phasestim monitor`."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.options.board import BlindOption, BoardOption, StateOption
from phasestim.cli.options.recording import ReadOptions, with_replay_options
from phasestim.cli.output import JsonOption, emit, note
from phasestim.errors import InputError
from phasestim.support.words import printable

if TYPE_CHECKING:
    from phasestim.board.monitor import Snapshot


def register(app: typer.Typer) -> None:
    app.command("monitor")(_monitor)


@with_replay_options
def _monitor(
    board: BoardOption,
    reading: ReadOptions,
    state: StateOption = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="REC", help="Stream this recording instead of live input.")
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="X", help="Replay X times faster than life; 0 is as fast as possible.")
    ] = 1.0,
    duration_s: Annotated[
        float | None,
        typer.Option("--for", "--duration", metavar="SECONDS", help="Stop after this much signal."),
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the signal and the events as EDF+.")
    ] = None,
    arm: Annotated[bool, typer.Option("--arm", help="Arm the board while it is watched.")] = False,
    leave_armed: Annotated[
        bool, typer.Option("--leave-armed", help="Do not disarm the board, even on Ctrl-C.")
    ] = False,
    blind: BlindOption = False,
    as_json: JsonOption = False,
) -> None:
    """Watch a board: MPC, score, detections, therapies, limits and link. Ctrl-C stops, and disarms it.

    Example: phasestim monitor --board sim --state board/ --replay seizure5.edf
    """
    if replay is None and reading != ReadOptions():
        raise InputError("The options for reading a recording need --replay REC.")
    with _stop_on_signals() as stop:
        from phasestim.board.monitor import LEFT_IN_WORDS, monitor
        from phasestim.report.monitor.text import summary

        played = reading.open(replay, quiet=True) if replay else None
        hint = "Ctrl-C stops" + (
            ", and leaves the board as it is." if leave_armed else ", and disarms the board."
        )
        with _display(as_json, hint) as show:
            result = monitor(
                board,
                state,
                replay=played,
                speed=speed,
                duration_s=duration_s,
                record=record,
                arm=arm,
                leave_armed=leave_armed,
                blind=blind,
                show=show,
                stop=stop,
            )
        if as_json:
            note(LEFT_IN_WORDS[result.left])
        emit(result, summary(result), as_json)


@contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    """Turn Ctrl-C, a kill and a closed terminal into an orderly stop, which a second one cannot cut short."""
    stop = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # `nohup` ignores a closed terminal on purpose.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _display(as_json: bool, hint: str) -> Iterator[Callable[["Snapshot"], None]]:
    """A screen on a terminal, and lines anywhere else. JSON keeps standard output to itself."""
    from rich.console import Console

    from phasestim.report.monitor.screen import live_screen
    from phasestim.report.monitor.text import Log

    stream = sys.stderr if as_json else sys.stdout
    console = Console(file=stream)
    if stream.isatty() and console.is_interactive:
        with live_screen(console, hint) as show:
            yield show
    else:
        yield Log(lambda line: print(printable(line), file=stream, flush=True))
