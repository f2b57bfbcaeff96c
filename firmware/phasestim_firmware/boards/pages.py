"""Appending to a file in NOR flash without an erase.

littlefs copies a block to change it, and erases first, which takes 45 to 400 ms. But it keeps a file of one
block's size in one block, with no checksum, and never moves it. So the file's erased bytes can be programmed
where they lie.
"""

from ..buffers import move
from .base import PAGE_BYTES
from .files import FileBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK_COUNT = 4  # a block device's ioctl
_PROGRAM_BYTES = 256
_ERASED = b"\xff" * _PROGRAM_BYTES
# Two copies of the firmware, for an installation, and the largest plans.
_KEPT_CLEAR_BYTES = 600 * 1024


class FlashBoard(FileBoard):
    """`device` is the block device under the file system."""

    def __init__(self, folder: str, device: "Any") -> None:
        super().__init__(folder)
        self._device = device
        self._block_count = device.ioctl(_BLOCK_COUNT, 0)
        self._blocks: dict[int, int] = {}
        self._wanted = bytearray(_PROGRAM_BYTES)
        self._found = bytearray(_PROGRAM_BYTES)
        self.log_room_bytes = self._block_count * PAGE_BYTES - _KEPT_CLEAR_BYTES

    def write_slot(self, slot: int, data: "Any") -> None:
        self._blocks.pop(slot, None)
        super().write_slot(slot, data)
        if len(data) == PAGE_BYTES:
            self._locate(slot)

    def append_slot(self, slot: int, offset: int, data: "Any", count: int) -> None:
        if slot not in self._blocks and not self._locate(slot):
            super().append_slot(slot, offset, data, count)
            return
        device, block, wanted = self._device, self._blocks[slot], self._wanted
        done = 0
        while done < count:
            inside = (offset + done) % _PROGRAM_BYTES
            start, step = offset + done - inside, min(count - done, _PROGRAM_BYTES - inside)
            move(wanted, 0, _ERASED, 0, _PROGRAM_BYTES)
            move(wanted, inside, data, done, step)
            device.writeblocks(block, wanted, start)
            device.readblocks(block, self._found, start)
            move(wanted, 0, self._found, 0, inside)
            if wanted != self._found:
                raise OSError("the flash does not read back as it was written")
            done += step

    def _locate(self, slot: int) -> bool:
        """Find a page's block. If only one block holds the same bytes as the file, it must be the file's."""
        blocks: Any = range(self._block_count)
        for start in range(0, PAGE_BYTES, _PROGRAM_BYTES):
            if self.read_slot(slot, start, self._wanted) != _PROGRAM_BYTES:
                return False
            blocks = [block for block in blocks if self._holds_wanted(block, start)]
        if len(blocks) == 1:
            self._blocks[slot] = blocks[0]
        return len(blocks) == 1

    def _holds_wanted(self, block: int, start: int) -> bool:
        self._device.readblocks(block, self._found, start)
        return self._found == self._wanted
