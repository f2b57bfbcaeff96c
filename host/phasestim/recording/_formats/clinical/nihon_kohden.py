"""Nihon Kohden's .EEG, with the names in its .21E and the marks in its .LOG.

MNE is the tests' reference. It closes the pauses between blocks, and types a channel by letters in its name.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.records import chained, interleaved, scaled
from phasestim.recording._formats.stamps import Stamped, stamped, stored_marks
from phasestim.recording.source import Channel, Contents, Mark, StartTime
from phasestim.support.text import decode, sibling
from phasestim.support.words import listed

MAGIC = (b"EEG-", b"QI-", b"DAE-")
_USUAL_NAMES = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
_DC_CODES, _MARK_CODES = range(42, 74), (76, 77)
_EEG_RANGE_UV, _DC_RANGE_UV = (-3200.0, 3199.902), (-12_002_900.0, 12_002_560.0)
_STAMP_ROUNDING_S = 0.99
_LOG_ENTRY_BYTES, _FIRST_SUB_LOG = 45, 22


@dataclass(frozen=True)
class _Block:
    began: datetime | None
    rate_hz: int
    codes: tuple[int, ...]
    first_byte: int
    count: int


def open_nihon_kohden(path: Path) -> Contents:
    try:
        with path.open("rb") as file:
            blocks = _blocks(path, file)
    except struct.error:
        raise InputError(
            f"{path}: the header points past the end of the file. It was not fully copied."
        ) from None
    first = blocks[0]
    if any((block.codes, block.rate_hz) != (first.codes, first.rate_hz) for block in blocks):
        raise InputError(f"{path}: its blocks differ in channels or rate. Export each part as EDF.")
    counts = np.array([block.count for block in blocks])
    firsts = np.cumsum(counts) - counts
    dated = all(block.began for block in blocks)
    stamps_s = [(b.began - first.began).total_seconds() for b in blocks if b.began and first.began]
    if not dated:  # A clock that stands still makes joins of unknown length.
        stamps_s = [0.0] * len(blocks)
    times = stamped(path, first.rate_hz, int(counts.sum()), [(firsts, stamps_s)], _STAMP_ROUNDING_S)
    # Each frame ends with a word of event bits.
    read = chained(
        [(interleaved(path, b.first_byte, b.count, len(b.codes) + 1, "<u2"), b.count) for b in blocks]
    )
    low, high = np.array([_DC_RANGE_UV if _left_out(code) else _EEG_RANGE_UV for code in first.codes]).T
    source = times.axis.source(scaled(read, (high - low) / 65535, low))
    names = _names(path, first.codes)
    channels = [
        Channel(
            name, source.rate_hz, "uV", _left_out(code) or ("ground" if (code, name) == (19, "E") else None)
        )
        for name, code in zip(names, first.codes, strict=True)
    ]
    marks = _log_marks(path, times, first.began if dated else None)
    start = StartTime.of(first.began) if first.began else None
    return Contents("Nihon Kohden", channels, lambda rate_hz: source, marks, start, may_hold_nan=False)


def _left_out(code: int) -> str | None:
    return "DC input" if code in _DC_CODES else "trigger or marker" if code in _MARK_CODES else None


def _at(file: BinaryIO, position: int, layout: str) -> int:
    file.seek(position)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))[0]


def _blocks(path: Path, file: BinaryIO) -> list[_Block]:
    is_extended = file.read(9) == b"EEG-1200A" and _at(file, 0x3EE, "<I")
    controls = [_at(file, 0x92 + 20 * n, "<I") for n in range(_at(file, 0x91, "B"))]
    starts = [_at(file, at + 18 + 20 * n, "<I") for at in controls for n in range(_at(file, at + 17, "B"))]
    blocks, size = [_block(file, start) for start in starts], path.stat().st_size
    if is_extended:
        if len(blocks) != 1:
            raise InputError(
                f"{path}: of EEG-1200A files, only those of one block are read. Export it as EDF."
            )
        at = _at(file, _at(file, is_extended + 18, "<I") + 20, "<I")
        codes = tuple(_at(file, at + 72 + 10 * n, "<H") for n in range(_at(file, at + 68, "<H")))
        first_byte = at + 72 + 10 * len(codes)
        count = (size - first_byte) // (2 * len(codes) + 2)
        blocks = [replace(blocks[0], codes=codes, first_byte=first_byte, count=count)]
        warn(f"{path}: an EEG-1200A file is read to its end, as if without pauses. Check its duration.")
    held = [
        replace(b, count=min(b.count, max(0, size - b.first_byte) // (2 * len(b.codes) + 2))) for b in blocks
    ]
    end = max((b.first_byte + b.count * (2 * len(b.codes) + 2) for b in blocks), default=size)
    if end != size:
        warn(
            f"{path}: its blocks should end at byte {end:,}, but it has {size:,}. The whole samples in "
            "them are read."
        )
    if not any(block.count for block in held):
        raise InputError(f"{path}: the recording holds no samples.")
    return [block for block in held if block.count]


def _block(file: BinaryIO, start: int) -> _Block:
    file.seek(start + 0x14)
    began = _moment(file.read(6).hex())  # Binary-coded decimals.
    rate_hz, tenths_s = _at(file, start + 0x1A, "<H") & 0x3FFF, _at(file, start + 0x1C, "<I")
    codes = tuple(_at(file, start + 0x27 + 10 * n, "B") for n in range(_at(file, start + 0x26, "B")))
    return _Block(began, rate_hz, codes, start + 0x27 + 10 * len(codes), tenths_s * rate_hz // 10)


def _moment(digits: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(digits, "%y%m%d%H%M%S")
    return None


def _names(path: Path, codes: Sequence[int]) -> list[str]:
    names = dict(enumerate([*_USUAL_NAMES.split(), *(f"X{n}" for n in range(1, 12))]))
    names |= {code: f"DC{code - _DC_CODES.start + 1:02}" for code in _DC_CODES}
    if listing := sibling(path, f"{path.stem}.21E"):
        for section in re.findall(r"\[(?:ELECTRODE|REFERENCE)\]([^\[]*)", decode(listing.read_bytes())):
            names |= {int(code): name.strip() for code, name in re.findall(r"(\d+)=([^\r\n]+)", section)}
    else:
        warn(f"{path}: {path.stem}.21E is missing, so the channels have the amplifier's usual names.")
    return [names.get(code, f"input{code}") for code in codes]


def _log_marks(path: Path, times: Stamped, began: datetime | None) -> list[Mark]:
    """An entry has the time of day, which holds across pauses, and the time within the stored samples."""
    log = sibling(path, f"{path.stem}.LOG")
    if log is None:
        warn(f"{path}: {path.stem}.LOG is missing, so it has no marks of its own.")
        return times.marks()
    by_clock, by_samples = [], []
    for entry, more in _log_entries(log.read_bytes()):
        text = decode((entry[:20] + more[:20]).replace(b"\0", b"")).strip()
        fraction_s = int(more[24:30]) / 1e6 if more[24:30].isdigit() else 0.0
        moment = _moment(decode(entry[27:39]))
        if (
            began
            and moment
            and 0 <= (moment - began).total_seconds() <= times.axis.time_s(times.axis.stored_count)
        ):
            by_clock.append(((moment - began).total_seconds() + fraction_s, 0.0, text))
        elif entry[20:26].isdigit():
            stored_s = int(entry[20:22]) * 3600 + int(entry[22:24]) * 60 + int(entry[24:26])
            by_samples.append((stored_s + fraction_s, 0.0, text))
    marks = sorted([*times.marks(by_clock), *stored_marks(times.axis, by_samples)], key=lambda m: m.onset_s)
    if comments := [f"{mark.onset_s:g} s" for mark in marks if mark.label.startswith("P_COMMENT")]:
        warn(
            f"{path}: the text of the comments at {listed(comments, 6)} is in {path.stem}.CMT, which is "
            "not read. "
            "If they mark seizures, pass --seizure."
        )
    return marks


def _log_entries(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each entry with its continuation, which a second set of blocks holds."""

    def entries(block: int) -> list[bytes]:
        at = int.from_bytes(content[0x92 + 20 * block :][:4], "little")
        count = content[at + 0x12] if 0 < at < len(content) - 0x12 else 0
        return [content[at + 0x14 + _LOG_ENTRY_BYTES * n :][:_LOG_ENTRY_BYTES] for n in range(count)]

    block_count = content[0x91] if len(content) > 0x91 else 0
    for block in range(block_count):
        own, more = entries(block), entries(block + _FIRST_SUB_LOG) if block_count < _FIRST_SUB_LOG else []
        yield from zip(own, more if len(more) == len(own) else [b""] * len(own), strict=True)
