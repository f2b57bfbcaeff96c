"""What the two boards that run on the host share: files for flash, and modelled live hardware."""

from phasestim_firmware.boards.files import FileBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from phasestim_firmware.boards.base import FrontEnd, Trigger

    from .hardware import BenchHardware


class BenchBoard(FileBoard):
    virtual = True
    request_bytes = 32768
    reply_bytes = 32768

    def __init__(self, folder: str, intake: "Any") -> None:
        super().__init__(folder)
        self.intake = intake
        self._bench: BenchHardware | None = None

    def check_live(self, description: "Any", image: "Any") -> None:
        self._hardware().check_live(description, image)

    def open_live(self, description: "Any", image: "Any") -> "tuple[FrontEnd, Trigger | None]":
        return self._hardware().open_live(description, image)

    def outputs_low(self) -> None:
        if self._bench:
            self._bench.outputs_low()

    def _hardware(self) -> "BenchHardware":
        if self._bench is None:
            from .hardware import BenchHardware  # most runs only replay

            self._bench = BenchHardware(self)
        return self._bench
