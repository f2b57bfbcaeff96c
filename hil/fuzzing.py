"""Damaged byte streams, and a plain parser that says what they hold. It shares no code with the firmware."""

import struct
import zlib

MAGIC = b"\xa5\x5a"


def words(*values):
    return struct.pack(f"<{len(values)}I", *values)


def frame(kind, session, sequence, payload=b"", version=1):
    """A frame, written from docs/reference/protocol.md."""
    body = MAGIC + struct.pack("<BBIHH", version, kind, session, sequence, len(payload)) + payload
    return body + struct.pack("<I", zlib.crc32(body))


def frames_in(stream, payload_limit):
    """Every intact frame of a finished stream, as (version, kind, session, sequence, payload)."""
    found = []
    at = stream.find(MAGIC)
    while 0 <= at <= len(stream) - 16:
        version, kind, session, sequence, length = struct.unpack_from("<BBIHH", stream, at + 2)
        end = at + 12 + length
        if length <= payload_limit and stream[end : end + 4] == struct.pack("<I", zlib.crc32(stream[at:end])):
            found.append((version, kind, session & 0x3FFFFFFF, sequence, stream[at + 12 : end]))
            at = stream.find(MAGIC, end + 4)
        else:
            at = stream.find(MAGIC, at + 1)
    return found


def damage(data, rng):
    """The bytes with one fault of a serial line."""
    start = rng.randrange(len(data))
    stop = min(len(data), start + rng.choice((1, 1, 2, 7, 64)))
    fault = rng.randrange(5)
    if fault == 0:
        return data[:start] + data[stop:]
    if fault == 1:
        return data[:stop] + data[start:]
    if fault == 2:
        return data[:start] + bytes([data[start] ^ 1 << rng.randrange(8)]) + data[start + 1 :]
    if fault == 3:
        return data[:start] + rng.randbytes(stop - start) + data[start:]
    return data[:start]


def hostile_stream(rng, make_frame, pieces=12):
    """Intact frames from `make_frame()`, among damaged ones, false starts, text and noise."""

    def false_start():
        return MAGIC + rng.randbytes(8) + struct.pack("<H", rng.choice((0, 1, 40, 300, 0xFFFF)))

    makers = (
        make_frame,
        make_frame,
        lambda: damage(make_frame(), rng),
        lambda: damage(make_frame(), rng),
        false_start,
        lambda: MAGIC[: rng.randint(1, 2)] * rng.randint(1, 20),
        lambda: b"MPY: soft reboot\r\n",
        lambda: rng.randbytes(rng.randrange(100)),
    )
    return b"".join(rng.choice(makers)() for _ in range(pieces))
