"""Intan RHD and RHS: one file, a folder of consecutive ones, or info.rhd with its .dat files.

Neo reads the header. Its reader of samples maps the file and copies every time stamp, a gigabyte an hour.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.records import Records, chained, interleaved, scaled, stacked, whole_records
from phasestim.recording._formats.stamps import counter_stamps, stamped
from phasestim.recording.source import Channel, Contents, RowReader, StartTime
from phasestim.support.text import existing_file

MAGIC = {b"\x02\x27\x91\xc6": "rhd", b"\xac\x27\x91\xd6": "rhs"}
_AMPLIFIER = 0
_TWINS = (10, 11)  # Neo's types for the DC level and the current of each RHS amplifier channel.


@dataclass(frozen=True)
class _File:
    described: Sequence[dict[str, Any]]
    readable: Sequence[bool]
    read: RowReader
    read_counter: RowReader
    count: int
    data_files: Sequence[Path]


def open_intan(paths: Sequence[Path]) -> Contents:
    files = [_open(path) for path in paths]
    described = files[0].described
    for path, file in zip(paths, files, strict=True):
        if _layout(file) != _layout(files[0]):
            raise InputError(
                f"{path}: its channels or rate differ from those of {paths[0].name}. Give one file."
            )
    rate_hz, count = (
        float(max(info["sampling_rate"] for info in described)),
        sum(file.count for file in files),
    )
    counter = partial(chained([(file.read_counter, file.count) for file in files]), [0])
    times = stamped(paths[0], rate_hz, count, counter_stamps(counter, count, rate_hz, 2.0**32))
    read = chained([(file.read, file.count) for file in files])
    source = times.axis.source(
        scaled(read, *([info[key] for info in described] for key in ("gain", "offset")))
    )
    channels = [
        Channel(
            info.get("custom_channel_name") or info["native_channel_name"],
            source.rate_hz,
            info["units"],
            None if info["signal_type"] == _AMPLIFIER else "not an amplifier channel",
            has_samples,
        )
        for info, has_samples in zip(described, files[0].readable, strict=True)
    ]
    data_files = [path for file in files for path in file.data_files]
    return Contents(
        "Intan", channels, lambda rate_hz: source, times.marks(), _start(paths[0]), False, data_files
    )


def _layout(file: _File) -> list[tuple[str, float]]:
    return [(info["native_channel_name"], info["sampling_rate"]) for info in file.described]


def _open(path: Path) -> _File:
    neo = library("neo.rawio.intanrawio", path, "Intan files")
    with path.open("rb") as file:
        kind = MAGIC.get(file.read(4))
    if kind is None:
        raise InputError(f"{path}: it does not begin as an Intan file does. Copy it again.")
    read_header = getattr(neo, f"read_{kind}")
    _, described, fields, header_bytes, length, _ = read_header(path, "header-attached")
    described = [info for info in described if info["signal_type"] not in _TWINS]
    if path.stat().st_size == header_bytes and (path.stem == "info" or (path.parent / "time.dat").exists()):
        return _open_parts(path, [info | {"offset": 0.0} for info in described])
    records = Records.of(path, header_bytes, fields)
    names = [info["native_channel_name"] for info in described]
    readable = [(name, "uint16", length) in fields for name in names]
    read, read_counter = (partial(records.read_fields, own) for own in (names, ["timestamp"]))
    return _File(described, readable, read, read_counter, records.count * length, [path])


def _open_parts(path: Path, described: Sequence[dict[str, Any]]) -> _File:
    """Open "one file per signal type" or "one file per channel". Amplifier channels come first."""
    names = [info["native_channel_name"] for info in described if info["signal_type"] == _AMPLIFIER]
    clock, together = existing_file(path.parent / "time.dat"), path.parent / "amplifier.dat"
    count = whole_records(clock, 0, 4)
    files = [together] if together.exists() else [existing_file(path.parent / f"amp-{n}.dat") for n in names]
    width = len(names) // max(1, len(files))
    held = min((whole_records(file, 0, 2 * width) for file in files), default=0)
    if held != count:
        warn(f"{path}: time.dat has {count:,} samples, but the signals have {held:,}. The fewer are read.")
    readers = [interleaved(file, 0, held, width, "<i2") for file in files]
    read = readers[0] if len(files) == 1 else stacked(readers)
    readable = [info["signal_type"] == _AMPLIFIER for info in described]
    return _File(
        described, readable, read, interleaved(clock, 0, count, 1, np.int32), min(count, held), files
    )


def _start(path: Path) -> StartTime | None:
    """Intan's programs put the time in the name of the file or its folder, and nowhere else."""
    if found := re.search(
        r"_(\d{6}_\d{6})$", path.absolute().parent.name if path.stem == "info" else path.stem
    ):
        with suppress(ValueError):
            return StartTime.of(datetime.strptime(found[1], "%y%m%d_%H%M%S"))
    return None
