"""What a file reader hands over: lazy samples, and what the file says about them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError
from phasestim.recording.intervals import NO_SPANS, Spans

Samples = NDArray[np.float64]
RowReader = Callable[[Sequence[int], int, int], Samples]
"""(rows, start, stop) -> a new (row, sample) array, in the file's own units."""

MAX_CHANNELS = 4096
MIN_RATE_HZ, MAX_RATE_HZ = 1e-3, 1e6
DAY_S = 86400
MAX_DURATION_S = 100 * DAY_S
JOIN_LABEL = "New Segment"  # BrainVision's mark where recording began again.
GAP_LABEL = "BAD_ACQ_SKIP"  # What MNE calls time that a file fills in but that was never recorded.
_BLOCK_VALUES = 2**20


def block_length(row_count: int) -> int:
    """Return how many samples of so many rows make a block of 8 MB."""
    return max(1, _BLOCK_VALUES // max(1, row_count))


def check_rate(name: object, rate_hz: float) -> None:
    if not (math.isfinite(rate_hz) and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
        raise InputError(
            f"{name}: a sampling rate of {rate_hz:g} Hz is outside the range that can be read, "
            f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:,.0f} Hz."
        )


def check_size(name: object, channel_count: int, sample_count: int, rate_hz: float) -> None:
    """Refuse an empty or absurd recording before anything is allocated for it."""
    check_rate(name, rate_hz)
    if channel_count < 1 or sample_count < 1:
        raise InputError(f"{name}: the recording holds no samples.")
    if channel_count > MAX_CHANNELS:
        raise InputError(f"{name}: there are {channel_count:,} channels, and the limit is {MAX_CHANNELS}.")
    if sample_count / rate_hz > MAX_DURATION_S:
        raise InputError(
            f"{name}: {sample_count:,} samples at {rate_hz:g} Hz would last more than the limit of "
            f"{MAX_DURATION_S // 86400} days. Check the sampling rate."
        )


def read_into(path: Path, parts: Iterable[tuple[int, NDArray[Any]]]) -> None:
    """Fill contiguous arrays from byte positions in a file. Unlike a memory map, nothing stays resident."""
    try:
        with path.open("rb") as file:
            for position, array in parts:
                file.seek(position)
                if array.size and file.readinto(array.reshape(-1).view(np.uint8).data) != array.nbytes:
                    raise InputError(f"{path}: the file became shorter while it was being read.")
    except OSError as error:
        raise InputError(f"{path}: cannot read the file any more: {error.strerror}.") from error


@dataclass(frozen=True, eq=False)
class Source:
    """Every channel of a file at one rate, on the true time axis."""

    read: RowReader
    count: int
    rate_hz: float
    gaps: Spans = field(default_factory=lambda: NO_SPANS)
    row_gaps: Mapping[int, Spans] = field(default_factory=dict)  # What single rows lack besides.


@dataclass(frozen=True)
class Mark:
    """An annotation, which may or may not concern a seizure. A duration of 0 is an instant."""

    onset_s: float
    duration_s: float
    label: str


@dataclass(frozen=True)
class StartTime:
    """The time of day of the first sample, and its date if the file has one."""

    clock_s: float
    day: date | None = None
    in_utc: bool = False  # The local time, by which people note seizures, is not known.

    @classmethod
    def of(cls, moment: datetime) -> "StartTime":
        clock_s = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
        return cls(clock_s, moment.date())


@dataclass(frozen=True)
class Channel:
    """A channel as its file describes it."""

    label: str
    rate_hz: float
    unit: str | None = None  # None where the format has no field for it.
    left_out: str | None = None
    has_samples: bool = True
    full_scale: tuple[float, float] | None = None


@dataclass(frozen=True)
class Contents:
    """An opened file, before channels are chosen and marks are understood."""

    format: str
    channels: Sequence[Channel]
    source_at: Callable[[float], Source]  # Takes the rate of one of the channels.
    marks: Sequence[Mark] = ()
    start: StartTime | None = None
    may_hold_nan: bool = True
    data_files: Sequence[Path] = ()  # Where the samples are, if not in the file that was named.
    mains_hz: float | None = None
    cropped_s: float = 0.0  # How much MNE has cut from the start. Its files of marks may still count it.
