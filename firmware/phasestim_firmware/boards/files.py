"""Storage slots as files, for any board with a filesystem."""

import os

from .base import Board

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NO_SUCH_FILE = 2


class FileBoard(Board):
    """A board that keeps each slot in a file of one folder."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        try:
            os.stat(folder)
        except OSError:
            os.mkdir(folder)

    def read_slot(self, slot: int, offset: int, buffer: "Any") -> int:
        try:
            with open(self._path(slot), "rb") as file:
                file.seek(offset)
                return file.readinto(buffer)
        except OSError as error:
            if error.errno == _NO_SUCH_FILE:
                return 0
            raise

    def write_slot(self, slot: int, data: "Any") -> None:
        with open(self._path(slot), "wb") as file:
            file.write(data)

    def append_slot(self, slot: int, offset: int, data: "Any", count: int) -> None:
        with open(self._path(slot), "r+b") as file:
            file.seek(offset)
            file.write(memoryview(data)[:count])

    def _path(self, slot: int) -> str:
        return "%s/slot%02d.bin" % (self.folder, slot)
