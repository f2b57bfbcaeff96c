"""A virtual board, with the means to talk to it."""

from phasestim.board.client import BoardClient
from phasestim.board.link import Link
from phasestim.virtual.process import BoardProcess

_BOOT_TIMEOUT_S = 60.0


class VirtualBoard(BoardProcess):
    """A board that is powered while this context lasts, with its flash in `state` and its link on `port`."""

    def connect(self) -> BoardClient:
        """A client, through pyserial like that of a real board."""
        return BoardClient(Link(self.port, obituary=self.obituary), self.kind, _BOOT_TIMEOUT_S)
