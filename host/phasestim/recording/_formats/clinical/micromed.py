"""Micromed TRC, whose channels Neo reads. It loses some notes and pauses, so those are read here."""

import struct
from pathlib import Path
from typing import Any

from phasestim.errors import warn
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.records import interleaved, scaled, whole_records
from phasestim.recording._formats.stamps import stamped, stored_marks
from phasestim.recording.seizures import seconds
from phasestim.recording.source import Channel, Contents, StartTime
from phasestim.support.text import decode

_DIRECTORY, _LARGEST_ZONE = range(176, 416), 2**24
_UNITS = {"1": "V", "percent": "%", "dimensionless": "bpm"}  # Neo's names for them.


def open_micromed(path: Path) -> Contents:
    file = library("neo.rawio.micromedrawio", path, "Micromed TRC").MicromedRawIO(str(path))
    file.parse_header()
    described, stored = file.header["signal_channels"], file.get_analogsignal_buffer_description(0, 0, "0")
    rate_hz, width, dtype = float(described["sampling_rate"][0]), len(described), stored["dtype"]
    # The number of each piece's first sample: as recorded, and as stored.
    pieces = [piece for piece in _zone(path, "TRONCA", "<II") if any(piece)] or [(0, 0)]
    frame_bytes = width * int(dtype[1:])
    first_byte = stored["file_offset"] - file.info_segments[0][1] * frame_bytes
    count = whole_records(path, first_byte, frame_bytes)
    if pieces[-1][1] >= count:
        warn(
            f"{path}: a piece should begin at sample {pieces[-1][1]:,}, but there are {count:,}. It is "
            "cut short."
        )
    pieces = [(0, 0)] * (pieces[0][1] > 0) + [piece for piece in pieces if piece[1] < count]
    times = stamped(
        path, rate_hz, count, [([at for _, at in pieces], [true / rate_hz for true, _ in pieces])]
    )
    if times.first_s:
        warn(
            f"{path}: it was cut from {seconds(times.first_s)} into a longer recording. The header's time "
            "of day is "
            "taken to be that of its first sample."
        )
    read = scaled(
        interleaved(path, first_byte, count, width, f"<{dtype}"), described["gain"], described["offset"]
    )
    source = times.axis.source(read)
    found = [
        (at, 0, decode(text.partition(b"\0")[0]).strip()) for at, text in _zone(path, "NOTE", "<I40s") if at
    ]
    found += [(at, 0, f"Trigger {code}") for at, code in _zone(path, "TRIGGER", "<IH") if 0 < at < count]
    for kind in ("EVENT A", "EVENT B"):
        found += [
            (at, end - at, f"{kind} {code}") for code, at, end in _zone(path, kind, "<III") if 0 < at < end
        ]
    events = [(at / rate_hz, size / rate_hz, text) for at, size, text in found]
    channels = [
        Channel(name.partition("\0")[0], source.rate_hz, _UNITS.get(unit, unit))
        for name, unit in described[["name", "units"]].tolist()
    ]
    start = StartTime.of(file.raw_annotations["blocks"][0]["rec_datetime"])
    marks = [*times.marks(), *stored_marks(times.axis, events)]
    return Contents("Micromed TRC", channels, lambda rate_hz: source, marks, start, may_hold_nan=False)


def _zone(path: Path, name: str, layout: str) -> list[tuple[Any, ...]]:
    """Return the entries of one of the header's tables."""
    with path.open("rb") as file:
        head = file.read(_DIRECTORY.stop)
        position, size = struct.unpack_from(
            "<II", head, head.index(name.ljust(8).encode(), _DIRECTORY.start) + 8
        )
        file.seek(position)
        content = file.read(min(size, _LARGEST_ZONE))
    return list(struct.iter_unpack(layout, content[: len(content) - len(content) % struct.calcsize(layout)]))
