"""Letting a board fire its trigger outputs, and stopping it."""

import math
import time
from contextlib import suppress

from phasestim.board.client import BoardClient
from phasestim.board.opening import Board, open_board
from phasestim.board.replies import BoardState
from phasestim.errors import BoardError, warn
from phasestim.support.files import PathLike
from phasestim.support.progress import Progress, no_progress
from phasestim_firmware import protocol

__all__ = ["arm", "disarm"]

_LOOK_EVERY_S = 0.2


def arm(
    board: Board,
    state: PathLike | None = None,
    *,
    duration_s: float | None = None,
    progress: Progress = no_progress,
) -> BoardState:
    """Let detections in live input fire the trigger outputs, until a fault, a restart or `disarm`.

    With `duration_s`, the board disarms itself after that time, and this function waits for it; a fault that
    disarms the board sooner raises `BoardError`. Interrupting the wait disarms the board.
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
    """End any burst and let no other start. The board goes on sensing."""
    with open_board(board, state) as client:
        client.disarm()
        return client.status()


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
    if latest.disarm_reason != protocol.TIME_IS_UP:
        raise BoardError(f"{client.name}: the board disarmed itself early, because {latest.disarm_reason}.")
    return latest
