"""Choosing a board and opening it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from phasestim.board.client import BoardClient, connect
from phasestim.board.virtual_board import VirtualBoard
from phasestim.errors import InputError, PhasestimError
from phasestim.support.files import PathLike
from phasestim.virtual.process import VIRTUAL_BOARDS, micropython_executable, served_port

__all__ = ["Board", "best_ready_board", "open_board"]

Board = str | BoardClient
"""`sim`, `unix`, `qemu`, `rp2040`, a serial port, a pyserial URL, or a client that is already open."""


@contextmanager
def open_board(board: Board, state: PathLike | None = None) -> Iterator[BoardClient]:
    """Connect to a board. An open client is passed through.

    A virtual board runs while the context lasts, with its flash in `state`, or else in a temporary folder.
    If `phasestim serve` is running one from `state` already, that one is used, and goes on running.
    """
    if isinstance(board, str) and board.lower() in VIRTUAL_BOARDS:
        board = board.lower()
    if state is not None and board not in VIRTUAL_BOARDS:
        raise InputError(
            f"--state is for the virtual boards ({', '.join(VIRTUAL_BOARDS)}), and {board} is not one."
        )
    if isinstance(board, BoardClient):
        yield board
    elif board not in VIRTUAL_BOARDS:
        with connect(str(board)) as client:
            yield client
    elif state is not None and (port := served_port(board, state)):
        with connect(port, name=board) as client:
            yield client
    else:
        with VirtualBoard(board, state) as virtual, virtual.connect() as client:
            client.powered_by_host = True
            try:
                yield client
            finally:
                _shut_down(client)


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
