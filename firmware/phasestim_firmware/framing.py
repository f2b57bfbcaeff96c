"""Frames on the link, for both sides. Nothing here allocates after construction.

magic (2 bytes), version, kind, session (30 bits in 4 bytes), sequence (2), payload length (2),
payload, CRC-32 of all before it. Little-endian. This layout is the same in every version.
"""

from .buffers import find, get16, get30, is_sealed, move, put16, put30, seal
from .protocol import VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HEADER_BYTES = 12
OVERHEAD_BYTES = 16
SILENCE_MS = 100
"""A frame that is still incomplete after this much silence never will be complete."""

_MAGIC_FIRST = 0xA5
_MAGIC_SECOND = 0x5A


def frame_buffer(payload_bytes: int) -> bytearray:
    """Room for one frame and its padding."""
    return bytearray(OVERHEAD_BYTES + payload_bytes + 1)


def finish_frame(buffer: bytearray, kind: int, session: int, sequence: int, payload_bytes: int) -> int:
    """Put the header and CRC around a payload already at HEADER_BYTES; return the bytes to send."""
    buffer[0] = _MAGIC_FIRST
    buffer[1] = _MAGIC_SECOND
    buffer[2] = VERSION
    buffer[3] = kind
    put30(buffer, 4, session)
    put16(buffer, 8, sequence)
    put16(buffer, 10, payload_bytes)
    seal(buffer, HEADER_BYTES + payload_bytes)
    count = OVERHEAD_BYTES + payload_bytes
    if count & 63:
        return count
    # A USB transfer that ends on a full packet can wait in the host's driver for more.
    buffer[count] = 0
    return count + 1


class Receiver:
    """Finds whole frames in a stream of bytes, whatever else the stream holds.

    After `next_frame` returns True, the frame is at the start of `buffer`, so that its payload is
    aligned, and stays there until the next call of either method.
    """

    def __init__(self, payload_bytes: int, chunk_bytes: int) -> None:
        self._payload_limit = payload_bytes
        self.buffer = bytearray(OVERHEAD_BYTES + payload_bytes + chunk_bytes)
        self._held = 0
        self._delivered = 0
        self.discarded_bytes = 0
        self.version = self.kind = self.session = self.sequence = self.payload_bytes = 0

    def feed(self, chunk: "Any", count: int) -> None:
        """Take up to `chunk_bytes` bytes. Call `next_frame` until it gives False before feeding more."""
        move(self.buffer, self._held, chunk, 0, count)
        self._held += count

    def next_frame(self, silent: bool = False) -> bool:
        """Look for the next frame. With `silent`, stop waiting for the rest of incomplete ones."""
        if self._delivered:
            self._drop(self._delivered)
            self._delivered = 0
        while self._held:
            size = self._frame_size()
            if size > self._held and not silent:
                return False
            if 0 < size <= self._held and is_sealed(self.buffer, size - 4):
                self._deliver(size)
                return True
            self._skip_to_magic()
        return False

    def holds_only_the_frame(self) -> bool:
        """After `next_frame` gave True: whether at most its padding follows it."""
        return self._held - self._delivered <= (0 if self._delivered & 63 else 1)

    def holds_header(self) -> bool:
        """After `next_frame` gave False: whether a frame seems to be on its way."""
        return self._held >= HEADER_BYTES

    def missing_bytes(self) -> int:
        """After `next_frame` gave False: how many more bytes a frame needs at the least."""
        return (self._frame_size() if self._held else OVERHEAD_BYTES) - self._held

    def _frame_size(self) -> int:
        """The size of what begins the buffer, as far as is known; 0 if it is no frame."""
        buffer = self.buffer
        if buffer[0] != _MAGIC_FIRST or (self._held > 1 and buffer[1] != _MAGIC_SECOND):
            return 0
        if self._held < HEADER_BYTES:
            return OVERHEAD_BYTES
        length = get16(buffer, 10)
        return OVERHEAD_BYTES + length if length <= self._payload_limit else 0

    def _deliver(self, size: int) -> None:
        buffer = self.buffer
        self.version = buffer[2]
        self.kind = buffer[3]
        self.session = get30(buffer, 4)
        self.sequence = get16(buffer, 8)
        self.payload_bytes = size - OVERHEAD_BYTES
        self._delivered = size

    def _skip_to_magic(self) -> None:
        count = find(self.buffer, _MAGIC_FIRST, 1, self._held)
        if count < 0:
            count = self._held
        if count > 1 or self.buffer[0]:  # a lone zero is padding
            self.discarded_bytes = (self.discarded_bytes + count) & 0x1FFFFFFF
        self._drop(count)

    def _drop(self, count: int) -> None:
        self._held -= count
        if self._held:
            move(self.buffer, 0, self.buffer, count, self._held)
