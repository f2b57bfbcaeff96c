"""Work on parts of buffers. Slices allocate under MicroPython, so there the native module does it."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["add30", "find", "get16", "get30", "is_sealed", "move", "put16", "put30", "seal", "unpack"]

if not TYPE_CHECKING and sys.implementation.name == "micropython":
    from phasestim_core import find, is_sealed, move, seal, unpack
else:
    from binascii import crc32

    from .protocol import PACKED_BLOCK_FRAMES

    def seal(buffer: "Any", count: int) -> None:
        """Write the CRC-32 of the first `count` bytes after them, little-endian."""
        buffer[count : count + 4] = crc32(buffer[:count]).to_bytes(4, "little")

    def is_sealed(buffer: "Any", count: int) -> bool:
        """Whether the first `count` bytes are followed by their CRC-32."""
        return buffer[count : count + 4] == crc32(buffer[:count]).to_bytes(4, "little")

    def move(target: "Any", target_offset: int, source: "Any", source_offset: int, count: int) -> None:
        """Copy bytes; the two stretches may overlap."""
        memoryview(target)[target_offset : target_offset + count] = memoryview(source)[
            source_offset : source_offset + count
        ]

    def find(buffer: "Any", byte: int, start: int, stop: int) -> int:
        """The first index of `byte` from `start` up to `stop`, or -1."""
        return buffer.find(byte, start, stop)

    def unpack(target: "Any", channels: int, frame_count: int, source: "Any", offset: int, size: int) -> bool:
        """Expand packed frames into `target`. False unless the `size` bytes at `offset` hold just those."""
        data, at = source[offset : offset + size], 2 * channels
        for first in range(0, frame_count, PACKED_BLOCK_FRAMES):
            for channel in range(channels):
                if at >= size or data[at] > 16:
                    return False
                bits, place = data[at], 2 * (first * channels + channel)
                steps = int.from_bytes(data[at + 1 : at + 1 + 2 * bits], "little")
                at += 1 + 2 * bits
                sample = get16(target, place - 2 * channels) if first else get16(data, place)
                for frame in range(min(PACKED_BLOCK_FRAMES, frame_count - first)):
                    step = steps >> frame * bits & (1 << bits) - 1
                    sample += step >> 1 ^ -(step & 1)
                    put16(target, place + 2 * channels * frame, sample)
        return at == size


def get16(buffer: "Any", offset: int) -> int:
    return buffer[offset] | buffer[offset + 1] << 8


def put16(buffer: "Any", offset: int, value: int) -> None:
    buffer[offset] = value & 0xFF
    buffer[offset + 1] = value >> 8 & 0xFF


def get30(buffer: "Any", offset: int) -> int:
    """The low 30 bits of a 32-bit word: all that a 32-bit MicroPython holds without allocating."""
    return (
        buffer[offset]
        | buffer[offset + 1] << 8
        | buffer[offset + 2] << 16
        | (buffer[offset + 3] & 0x3F) << 24
    )


def put30(buffer: "Any", offset: int, value: int) -> None:
    buffer[offset] = value & 0xFF
    buffer[offset + 1] = value >> 8 & 0xFF
    buffer[offset + 2] = value >> 16 & 0xFF
    buffer[offset + 3] = value >> 24 & 0x3F


def add30(value: int, step: int) -> int:
    """Add modulo 2**30 without ever leaving the small integers."""
    return (value - (0x3FFFFFFF - step) - 1) & 0x3FFFFFFF
