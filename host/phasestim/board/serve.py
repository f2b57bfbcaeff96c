"""Keeping a virtual board powered between commands."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from phasestim.board.client import ask_for_repl
from phasestim.board.virtual_board import VirtualBoard
from phasestim.errors import BoardError
from phasestim.support.files import PathLike

__all__ = ["serve"]


@contextmanager
def serve(board: str, state: PathLike) -> Iterator[VirtualBoard]:
    """Run a virtual board while the context lasts, like a board that is left plugged in.

    Commands that are given the same board and state folder use it, and so do those given its `port`.
    """
    with VirtualBoard(board.lower(), state) as virtual:
        virtual.connect().close()
        try:
            with virtual.served():
                yield virtual
        finally:
            with suppress(BoardError):
                ask_for_repl(virtual.port)  # so that the firmware writes its log before the power goes
