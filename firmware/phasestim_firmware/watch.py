"""Holds live frames and records for a host that is watching. All on the sample path."""

from .buffers import move, put16, put30
from .protocol import CHUNK_FRAMES, CHUNK_HEADER_BYTES, CHUNK_RECORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .stream import Stream


class Watch:
    """What does not fit is left out; the host sees that from the positions."""

    def __init__(self, size: int) -> None:
        self._buffer = bytearray(size)
        self._held = 0
        self.wanted = False

    def add(self, stream: "Stream", buffer: "Any", offset: int, frame_count: int) -> None:
        """Keep the frames that the stream has just taken, and the record if they completed one."""
        count = frame_count * stream.frame_bytes
        # Frames leave room for a record, which is worth more.
        if self._open(CHUNK_FRAMES, count, stream, CHUNK_HEADER_BYTES + stream.record_bytes):
            move(self._buffer, self._held - count, buffer, offset, count)
        if stream.window_ended and self._open(CHUNK_RECORD, stream.record_bytes, stream, 0):
            stream.core.record_into(self._buffer, self._held - stream.record_bytes)

    def hand_over(self, reply: bytearray, offset: int) -> int:
        count = self._held
        move(reply, offset, self._buffer, 0, count)
        self._held = 0
        self.wanted = True
        return count

    def spare_room(self) -> bytearray:
        """The buffer, for other use while there is no live input."""
        return self._buffer

    def stop(self) -> None:
        self._held = 0
        self.wanted = False

    def _open(self, kind: int, count: int, stream: "Stream", spare: int) -> bool:
        start = self._held
        if start + CHUNK_HEADER_BYTES + count + spare > len(self._buffer):
            return False
        put16(self._buffer, start, kind)
        put16(self._buffer, start + 2, count)
        put30(self._buffer, start + 4, stream.counters.frames_low)
        put30(self._buffer, start + 8, stream.counters.frames_high)
        self._held += CHUNK_HEADER_BYTES + count
        return True
