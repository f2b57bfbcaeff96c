"""Blackrock NSx, versions 2.2 to 3.0, with the comments in its .nev. The layouts are Neo's."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.records import Records, chained, interleaved, scaled
from phasestim.recording._formats.stamps import Stamped, stamped
from phasestim.recording.source import Channel, Contents, RowReader, Samples, StartTime, check_size
from phasestim.support.text import decode, sibling

MAGIC = (b"NEURALCD", b"BRSMPGRP", b"NEURALSG")
_CLOCK_HZ = 30_000
_PTP_TICKS_HZ = 10**9
_COMMENT = 0xFFFF


def open_blackrock(path: Path) -> Contents:
    neo = library("neo.rawio.blackrockrawio", path, "Blackrock files")
    with path.open("rb") as file:
        magic, major, minor = struct.unpack("8sBB", file.read(10))
        version = "2.1" if magic == b"NEURALSG" else f"{major}.{minor}"
        if version not in ("2.2", "2.3", "3.0"):
            raise InputError(f"{path}: this is NSx {version}, and 2.2 to 3.0 are read. Convert it with NPMK.")
        file.seek(0)
        header = np.fromfile(file, neo.NSX_BASIC_HEADER_TYPES[version], 1)[0]
        width, rate_hz = int(header["channel_count"]), _CLOCK_HZ / max(1, int(header["period"]))
        check_size(path, width, 1, rate_hz)
        described = np.fromfile(file, neo.NSX_EXT_HEADER_TYPES[version], width)
    packet, first_byte = np.dtype(neo.NSX_DATA_HEADER_TYPES[version]), int(header["bytes_in_headers"])
    ticks_hz = int(header["timestamp_resolution"])
    packets = _packets(path, first_byte, packet, width)
    if ticks_hz == _PTP_TICKS_HZ and Records(path, first_byte, 1, packet).read(0, 1)["nb_data_points"] == 1:
        read, times = _every_sample_stamped(
            Records.of(path, first_byte, neo.NSX_DATA_HEADER_TYPES["3.0-ptp"](width)), rate_hz
        )
    else:
        found = list(packets)
        # Systems that are synchronised write one sample, and then restart their clock.
        found = found[1:] if len(found) > 1 and found[0][2] == 1 and found[1][0] <= found[0][0] else found
        counts = np.array([count for _, _, count in found], np.int64)
        read = chained([(interleaved(path, at, count, width, "<i2"), count) for _, at, count in found])
        stamps = np.cumsum(counts) - counts, [ticks / ticks_hz for ticks, _, _ in found]
        times = stamped(path, rate_hz, int(counts.sum()), [stamps], 1 / rate_hz)
    low, high, least, most = (
        described[f"{end}_{kind}_val"].astype(float)
        for kind in ("digital", "analog")
        for end in ("min", "max")
    )
    gains = (most - least) / np.where(high > low, high - low, 1)
    source = times.axis.source(scaled(read, gains, least - low * gains))
    channels = [
        Channel(
            _text(own["electrode_label"]) or f"chan{own['electrode_id']}", source.rate_hz, _text(own["units"])
        )
        for own in described
    ]
    events = sibling(path, f"{path.stem}.nev")
    marks = times.marks(_comments(events) if events else ())
    return Contents("Blackrock", channels, lambda rate_hz: source, marks, _start(header), False)


def _text(raw: bytes) -> str:
    return decode(raw.partition(b"\0")[0]).strip()


def _packets(path: Path, position: int, packet: np.dtype[Any], width: int) -> Iterator[tuple[int, int, int]]:
    """Yield each packet's time stamp, the position of its samples and their number."""
    size = path.stat().st_size
    while position + packet.itemsize <= size:
        flag, ticks, claimed = Records(path, position, 1, packet).read(0, 1)[0].tolist()
        position += packet.itemsize
        held = (size - position) // (2 * width)
        # A file that was not closed has a count of 0 in its last packet.
        unclosed = not claimed and held and Records(path, position, 1, np.dtype("u1")).read(0, 1)[0] != 1
        if flag != 1:
            raise InputError(
                f"{path}: the packet at byte {position - packet.itemsize:,} is damaged. Copy it again."
            )
        if claimed > held or unclosed:
            warn(f"{path}: the last packet claims {claimed:,} samples, but holds {held:,}, which are read.")
            yield ticks, position, held
            return
        if claimed:
            yield ticks, position, claimed
        position += 2 * width * claimed
    if position < size:
        warn(f"{path}: {size - position} bytes follow the last packet, and are not read.")


def _every_sample_stamped(records: Records, rate_hz: float) -> tuple[RowReader, Stamped]:
    stamps = (
        (np.arange(*span), records.read(*span)["timestamps"] / _PTP_TICKS_HZ) for span in records.blocks()
    )
    return partial(_read_frames, records), stamped(
        records.path, rate_hz, records.count, stamps, 0.9 / rate_hz, regular=True
    )


def _read_frames(records: Records, rows: Sequence[int], start: int, stop: int) -> Samples:
    return np.ascontiguousarray(records.read(start, stop)["samples"][:, rows].T, float)


def _comments(path: Path) -> Iterator[tuple[float, float, str]]:
    """A .nev may hold gigabytes of spikes, so it is searched a block at a time."""
    with path.open("rb") as file:
        magic, major, first_byte, packet_bytes, ticks_hz = struct.unpack("<8sB3xIII", file.read(24).ljust(24))
    if magic not in (b"NEURALEV", b"BREVENTS"):
        warn(f"{path}: this is not a Blackrock event file, so its comments are not read.")
    elif path.stat().st_size > first_byte:
        head = [("ticks", "<u8" if major >= 3 else "<u4"), ("id", "<u2"), ("charset", "u1"), ("extra", "V5")]
        records = Records.of(
            path, first_byte, [*head, ("text", f"V{packet_bytes - np.dtype(head).itemsize}")]
        )
        for block in (records.read(*span) for span in records.blocks()):
            for ticks, _, charset, _, raw in block[block["id"] == _COMMENT].tolist():
                text = raw.decode("utf-16-le", "ignore").partition("\0")[0] if charset == 1 else _text(raw)
                yield ticks / ticks_hz, 0.0, text


def _start(header: Any) -> StartTime | None:
    """The header's time is in UTC."""
    with suppress(ValueError):
        began = datetime(*(int(header[key]) for key in ("year", "month", "day", "hour", "minute", "second")))  # type: ignore[arg-type]
        return replace(StartTime.of(began + timedelta(milliseconds=int(header["millisecond"]))), in_utc=True)
    return None
