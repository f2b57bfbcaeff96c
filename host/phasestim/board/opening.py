"""Choosing a board and opening it."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from phasestim.board.client import BoardClient, connect
from phasestim.board.link import Link
from phasestim.board.port import IN_USE, open_port
from phasestim.board.sharing import Seat, port_key
from phasestim.board.virtual_board import VirtualBoard
from phasestim.errors import BoardError, InputError, PhasestimError
from phasestim.support.files import PathLike
from phasestim.virtual.process import VIRTUAL_BOARDS, micropython_executable, served_port

__all__ = ["Board", "best_ready_board", "break_in", "open_board"]

_LOOK_EVERY_S = 0.05

Board = str | BoardClient
"""`sim`, `unix`, `qemu`, `rp2040`, a serial port, a pyserial URL, or a client that is already open."""


@contextmanager
def open_board(
    board: Board, state: PathLike | None = None, *, as_guest: bool = False, patience_s: float = 5.0
) -> Iterator[BoardClient]:
    """Connect to a board. An open client is passed through.

    A virtual board runs while the context lasts, with its flash in `state`, or else in a temporary folder.
    If `phasestim serve` is running one from `state` already, that one is used, and goes on running.

    If another phasestim program holds the board, this waits `patience_s` for it to finish. With `as_guest` it
    goes through that program instead, and can then only read and disarm.
    """
    if isinstance(board, BoardClient):
        _check_state(board, state)
        yield board
        return
    name, port, seat = _find(board, state)
    deadline_s = time.monotonic() + patience_s
    while not seat.take():
        if as_guest and (guest := seat.visit(name)):
            with guest:
                yield guest
            return
        if time.monotonic() > deadline_s:
            running = "another program is running a board from this folder. Close it first."
            raise BoardError(f"{name}: {IN_USE}" if port else f"{state}: {running}")
        time.sleep(_LOOK_EVERY_S)
    with ExitStack() as stack:
        stack.callback(seat.leave)
        if port:
            client = stack.enter_context(connect(port, name=name))
        else:
            virtual = stack.enter_context(VirtualBoard(name, state))
            client = stack.enter_context(virtual.connect())
            client.powered_by_host = True
            stack.callback(_shut_down, client)
        with seat.shared(client):
            yield client


def break_in(board: str, state: PathLike | None) -> BoardClient:
    """Connect past the lock of a program that does not answer, and end its session. Windows refuses."""
    name, port, seat = _find(board, state)
    if not (port := port or seat.holders_port()):
        raise BoardError(f"{name}: the board is not running.")
    return BoardClient(Link(port, opener=partial(open_port, alone=False)), name)


def _find(board: str, state: PathLike | None) -> tuple[str, str | None, Seat]:
    """The board's name, its port unless it has yet to be started, and its seat."""
    name = str(board).lower() if str(board).lower() in VIRTUAL_BOARDS else str(board)
    _check_state(name, state)
    port = name if name not in VIRTUAL_BOARDS else None if state is None else served_port(name, state)
    place = port or (None if state is None else os.fspath(state))
    return name, port, Seat(place and port_key(place))


def _check_state(board: Board, state: PathLike | None) -> None:
    if state is not None and board not in VIRTUAL_BOARDS:
        raise InputError(
            f"--state is for the virtual boards ({', '.join(VIRTUAL_BOARDS)}), and {board} is not one."
        )


def _shut_down(client: BoardClient) -> None:
    """Let the firmware write its log before the power goes."""
    with suppress(PhasestimError):
        client.exit_to_repl()


def best_ready_board() -> str:
    """The most faithful virtual board that starts with what is installed and already fetched.

    Nothing is downloaded. `phasestim firmware build`, or a first `--board qemu`, makes a board ready.
    """
    from phasestim.toolchain.prebuilt import prebuilt_module
    from phasestim.toolchain.programs import ARM_GCC, QEMU, missing
    from phasestim.toolchain.sources import micropython_is_fetched

    fetched = micropython_is_fetched()
    at_hand = {
        "qemu": fetched and not missing(QEMU, ARM_GCC),
        "unix": (fetched or prebuilt_module("x64")) and micropython_executable(),
    }
    for kind in filter(at_hand.get, at_hand):
        with suppress(PhasestimError), open_board(kind):
            return kind
    return "sim"
