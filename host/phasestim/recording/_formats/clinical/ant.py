"""ANT Neuro's .cnt, through antio, with the pauses in its .seg.

MNE closes the pauses, and crashes on a file without a date of birth.
"""

import struct
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError
from phasestim.recording import intervals
from phasestim.recording._formats.libraries import Reopened, library
from phasestim.recording._formats.stamps import Stamps, stamped, stored_marks
from phasestim.recording.source import (
    DAY_S,
    GAP_LABEL,
    JOIN_LABEL,
    Channel,
    Contents,
    Samples,
    StartTime,
    block_length,
)
from phasestim.support.text import read_text, sibling

MAGIC = (b"RIFF", b"RF64")
_OLE_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_STAMP_JITTER_S = 0.002


class _File(Reopened):
    def open(self) -> Any:
        libeep = library("antio.libeep", self.path, "ANT Neuro files")
        return libeep.InputCNT(libeep.pyeep.read(str(self.path)))

    def read(self, rows: Sequence[int], start: int, stop: int) -> Samples:
        width, result = self.opened.get_channel_count(), np.empty((len(rows), stop - start))
        for first, last in intervals.blocks([(start, stop)], block_length(4 * width)):
            # antio never frees what it returns as an array, so a list is asked for.
            try:
                frames = np.reshape(self.opened.get_samples(first, last), (-1, width))
            except SystemError:
                raise InputError(
                    f"{self.path}: it is damaged after sample {first:,}. Copy it again."
                ) from None
            result[:, first - start : last - start] = frames[:, rows].T
        return result


def open_ant(path: Path) -> Contents:
    with path.open("rb") as raw:
        (claimed,) = struct.unpack("<4xI4x" if raw.peek(4)[:4] == b"RIFF" else "<4xQ", raw.read(12))
    if claimed > path.stat().st_size:  # The index is at the end, and antio's C code trusts it.
        raise InputError(
            f"{path}: it should have {claimed:,} bytes, but has {path.stat().st_size:,}. Copy it again."
        )
    file = _File(path)
    rate_hz, count = file.opened.get_sample_frequency(), file.opened.get_sample_count()
    began, events = file.opened.get_start_time_and_fraction(), _events(file.opened, rate_hz)
    listing = sibling(path, f"{path.stem}.seg")
    stamps = _segments(listing, count, began) if listing and began else ([0], [0])
    if not (listing and began):  # Impedances are noted at both ends of every segment.
        checks_s = sorted(onset_s for onset_s, _, text in events if text.lower() == "impedance")
        events += [(after, 0, JOIN_LABEL) for before, after in pairwise(checks_s) if after - before < 0.1]
    times = stamped(path, rate_hz, count, [stamps], _STAMP_JITTER_S)
    source = times.axis.source(file.read)
    described = [
        file.opened.get_channel(row, encoding="latin-1") for row in range(file.opened.get_channel_count())
    ]
    channels = [
        Channel(label, source.rate_hz, unit, "auxiliary input" if label.startswith("BIP") else None)
        for label, unit, *_ in described
    ]
    marks = [*times.marks(), *stored_marks(times.axis, events)]
    return Contents(
        "ANT Neuro", channels, lambda rate_hz: source, marks, began and StartTime.of(began), False
    )


def _events(file: Any, rate_hz: float) -> list[tuple[float, float, str]]:
    events, lost_s = [], None
    for index in range(file.get_trigger_count()):
        code, first, size, condition, description, _ = file.get_trigger(index)
        text = description or condition or code
        if text.lower() == "amplifier reconnected" and lost_s is not None:
            events.append((lost_s, first / rate_hz - lost_s, GAP_LABEL))
        lost_s = first / rate_hz if text.lower() == "amplifier disconnected" else lost_s
        events.append((first / rate_hz, size / rate_hz * (size > 1), text))
    return events


def _segments(listing: Path, count: int, began: datetime) -> Stamps:
    """Each segment after the first has a day number, a fraction of a second, and its length."""
    rows = [line.split() for line in read_text(listing).split("\n")[1:] if line.strip()]
    days, fractions_s, counts = np.array(rows, float).reshape(-1, 3).T
    if counts.sum() >= count:
        raise InputError(f"{listing}: it lists {counts.sum():,.0f} samples, but the recording has {count:,}.")
    stamps_s = np.rint(days * DAY_S) + fractions_s - (began - _OLE_DAY_ZERO).total_seconds()
    return np.r_[0, count - np.cumsum(counts[::-1])[::-1]], np.r_[0, stamps_s]
