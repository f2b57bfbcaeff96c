"""Letting a board fire its trigger outputs, and stopping it."""

import math
import time
from contextlib import suppress

from phasestim.board.client import BoardClient
from phasestim.board.events import LoggedEvent, read_events
from phasestim.board.opening import Board, break_in, open_board
from phasestim.board.replies import BoardState
from phasestim.errors import BoardError, InputError, warn
from phasestim.support.files import PathLike
from phasestim.support.progress import Progress, no_progress
from phasestim_firmware import protocol

__all__ = ["arm", "disarm", "test_burst"]

_LOOK_EVERY_S = 0.2
_PATIENCE_S = 2.0
_BREAK_INS = 2
_LONGEST_BURST_S = 60.0  # on an emulator that is slower than life


def arm(
    board: Board,
    state: PathLike | None = None,
    *,
    duration_s: float | None = None,
    progress: Progress = no_progress,
) -> BoardState:
    """Let detections in live input fire the trigger outputs, until a fault, a restart or `disarm`.

    With `duration_s`, the board disarms itself after that time, and this function waits for it; a fault that
    disarms the board sooner raises `BoardError`. Interrupting the wait disarms the board, and `disarm`
    from another program ends the wait.
    """
    with open_board(board, state) as client:
        client.arm(duration_s)
        if duration_s is not None:
            return _wait_until_disarmed(client, duration_s, progress)
        if client.powered_by_host and client is not board:
            warn(
                f"The {client.name} board is switched off, and so disarmed, when this command ends. "
                "Pass --for SECONDS, or keep it running with `phasestim serve`."
            )
        return client.status()


def disarm(board: Board, state: PathLike | None = None) -> BoardState:
    """End any burst and let no other start. The board goes on sensing.

    It works while another program holds the board: through that program, or failing that past its lock.
    """
    try:
        with open_board(board, state, as_guest=True, patience_s=_PATIENCE_S) as client:
            client.disarm(None if client is board else _PATIENCE_S)
            return client.status()
    except BoardError as error:
        # A program that is still reading the port takes some of the answers, and may take the board back.
        for _ in range(0 if isinstance(board, BoardClient) else _BREAK_INS):
            with suppress(BoardError), break_in(str(board), state) as client:
                client.disarm(_PATIENCE_S)
                return client.status()
        raise BoardError(
            f"{error} The board may still be armed: open its inhibit input, or cut its power."
        ) from error


def test_burst(board: Board, state: PathLike | None = None, *, confirmed: bool = False) -> LoggedEvent:
    """Give one burst of the plan at the trigger pins of a disarmed board, and return the log's account of it.

    A connected stimulator will stimulate, so this needs `confirmed=True`. It counts against the limits.
    """
    if confirmed is not True:
        raise InputError("A test burst makes a connected stimulator stimulate. Pass --confirm to give one.")
    with open_board(board, state) as client:
        try:
            client.test_burst()
            events = read_events(client, patience_s=_LONGEST_BURST_S, pages=2).events
        except KeyboardInterrupt:
            client.take_over()
            client.disarm()
            raise
    burst = [event for event in events if event.cause == "test"][-1]
    if burst.outcome != "whole":
        raise BoardError(f"{client.name}: the test burst was not given whole: {burst.details}.")
    return burst


test_burst.__test__ = False  # type: ignore[attr-defined]  # pytest would collect it wherever it is imported


def _wait_until_disarmed(client: BoardClient, duration_s: float, progress: Progress) -> BoardState:
    start_s = time.monotonic()
    try:
        while (latest := client.status()).armed:
            progress("Armed", round(time.monotonic() - start_s), math.ceil(duration_s))
            time.sleep(_LOOK_EVERY_S)
    except BaseException:
        with suppress(BoardError):
            client.take_over()
            client.disarm()
        raise
    if latest.disarm_reason not in (protocol.TIME_IS_UP, protocol.HOST_ASKED):
        raise BoardError(f"{client.name}: the board disarmed itself early, because {latest.disarm_reason}.")
    return latest
