"""A virtual board, with the means to talk to it."""

from phasestim.board.client import BoardClient
from phasestim.board.link import Link
from phasestim.virtual.process import BoardProcess

_BOOT_TIMEOUT_S = 60.0


class VirtualBoard(BoardProcess):
    """A board that is powered while this context lasts, with its flash in `state` and its link on `port`."""

    def power_on(self) -> None:
        if self.kind == "rp2040":
            from phasestim.board.pico_flash import firmware_installed

            with firmware_installed(self):
                super().power_on()
        else:
            super().power_on()

    def connect(self) -> BoardClient:
        """A client, through pyserial like that of a real board."""
        return BoardClient(Link(self.port, obituary=self.obituary), self.kind, _BOOT_TIMEOUT_S)
