"""BrainVision: a header, a marker file and flat binary samples.

MNE is the tests' reference. It closes the pauses between segments, and drops markers past the end.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number
from phasestim.recording._formats.headers import FIX, companion, entries_of, positive
from phasestim.recording._formats.records import scaled
from phasestim.recording._formats.stored import FlatMatrix, Matrix, Spool, read_channels
from phasestim.recording._formats.time_axis import TimeAxis
from phasestim.recording.source import JOIN_LABEL, Channel, Contents, Mark, StartTime, check_size
from phasestim.support.text import existing_file, read_lines, read_text

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_STAMP_JITTER_S = 0.002


@dataclass(frozen=True)
class _Marker:
    label: str
    first: int
    size: int
    stamp: datetime | None


def open_brainvision(path: Path) -> Contents:
    entries = _entries(path)
    if entries.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{path}: the file holds {entries['datatype']} data. Export the raw signals.")
    rate_hz = 1e6 / positive(path, entries, "SamplingInterval")
    # The interval of 256 or 3000 Hz is written with few decimals.
    rate_hz = (
        float(round(rate_hz)) if math.isclose(rate_hz, round(min(rate_hz, 1e9)), rel_tol=2e-6) else rate_hz
    )
    count = int(positive(path, entries, "NumberOfChannels"))
    check_size(path, count, 1, rate_hz)
    described = [_channel(path, entries, row + 1, rate_hz) for row in range(count)]
    data = existing_file(companion(path, entries.get("datafile"), ".eeg"))
    is_text = entries.get("dataformat", "").upper() == "ASCII"
    matrix, time_axis = (_text_matrix if is_text else _matrix)(path, data, entries, count)
    marker_file = companion(path, entries.get("markerfile"), ".vmrk")
    if entries.get("markerfile") and not marker_file.exists():
        warn(f"{path}: its marker file, {marker_file.name}, is missing, so it has no marks of its own.")
    markers = _markers(marker_file) if marker_file.exists() else []
    axis, marks = _place(markers, rate_hz, matrix.shape[time_axis])
    resolutions = np.array([resolution for _, resolution in described])
    source = axis.source(scaled(partial(read_channels, matrix, time_axis), resolutions))
    stamp = next((marker.stamp for marker in markers if marker.stamp and marker.first <= 0), None)
    return Contents(
        "BrainVision",
        [channel for channel, _ in described],
        lambda rate_hz: source,
        marks,
        StartTime.of(stamp) if stamp else None,
        may_hold_nan=matrix.dtype.kind == "f",
        data_files=[data],
    )


def read_marker_file(path: Path, rate_hz: float) -> list[Mark]:
    markers = _markers(path)
    return _place(markers, rate_hz, max((m.first + m.size for m in markers), default=0) + 1)[1]


def _entries(path: Path) -> dict[str, str]:
    """Return the entries by lower-case key. [Coordinates] repeats the channels' keys, and is skipped."""
    lines, section = [], ""
    for line in map(str.strip, read_text(path).split("\n")):
        if line.startswith("["):
            section = line.lower()
        elif re.match(r"\[(common|binary|ascii|channel|marker) infos\]", section) and line[:1] != ";":
            lines.append(line)
    return entries_of(lines)


def _channel(path: Path, entries: Mapping[str, str], position: int, rate_hz: float) -> tuple[Channel, float]:
    entry = entries.get(f"ch{position}")
    label, _, step, unit, *_ = f"{entry},,,".split(",")
    resolution = number(step.strip() or "1")
    if entry is None or resolution is None or not math.isfinite(resolution):
        raise InputError(f"{path}: the line for Ch{position} is missing or has no readable resolution. {FIX}")
    return Channel(label.replace("\\1", ",").strip(), rate_hz, unit.strip() or "uV"), resolution


def _matrix(path: Path, data: Path, entries: Mapping[str, str], channel_count: int) -> tuple[Matrix, int]:
    kind, order = entries.get("binaryformat", "INT_16").upper(), entries.get("dataorientation", "MULTIPLEXED")
    if kind not in _TYPES or order.upper() not in ("MULTIPLEXED", "VECTORIZED"):
        raise InputError(
            f"{path}: cannot read samples stored as {kind}, {order}. Export them as IEEE_FLOAT_32."
        )
    dtype = np.dtype((">" if entries.get("usebigendianorder", "").upper() == "YES" else "<") + _TYPES[kind])
    offset, trailer, claimed = (
        int(entries[key]) if re.fullmatch(r"[0-9]{1,30}", entries.get(key, "")) else 0
        for key in ("dataoffset", "trailersize", "datapoints")
    )
    size = max(0, data.stat().st_size - offset - trailer)
    count, spare_bytes = divmod(size, channel_count * dtype.itemsize)
    multiplexed = order.upper() == "MULTIPLEXED"
    if spare_bytes or claimed not in (0, count) or not count:
        sizes = f"{path}: {data.name} holds {count} samples of each channel and {spare_bytes} bytes over" + (
            f", but the header claims {claimed} samples." if claimed else "."
        )
        # Channels that lie one after another would all be misaligned.
        if not (multiplexed and count) or claimed > 1000 * count:
            raise InputError(f"{sizes} It is damaged or was not fully copied; copy or export it again.")
        warn(f"{sizes} The whole samples are read.")
    shape = (count, channel_count) if multiplexed else (channel_count, count)
    return FlatMatrix(data.absolute(), offset, shape, dtype), int(not multiplexed)


def _text_matrix(
    path: Path, data: Path, entries: Mapping[str, str], channel_count: int
) -> tuple[Matrix, int]:
    """Read samples stored as text: a line for each moment, or for each channel."""
    by_channel = entries.get("dataorientation", "").upper() == "VECTORIZED"
    skip_lines, skip_columns = (int(entries.get(key) or 0) for key in ("skiplines", "skipcolumns"))
    parting = "[;]" if entries.get("decimalsymbol") == "," else "[,;]"
    spool, width = None, channel_count
    for at, line in islice(enumerate(read_lines(data), 1), skip_lines, None):
        if cells := re.sub(parting, " ", line).replace(",", ".").split()[skip_columns:]:
            width = len(cells) if by_channel and spool is None else width
            if len(cells) != width:
                raise InputError(
                    f"{data}: line {at} has {len(cells):,} values, not {width:,}. Export it again."
                )
            spool = spool or Spool(width)
            spool.append(np.array([cells], float))
    if spool is None or (by_channel and spool.row_count != channel_count):
        raise InputError(
            f"{data}: it does not hold the {channel_count} channels of {path.name}. Export it again."
        )
    count = width if by_channel else spool.row_count
    if entries.get("datapoints", str(count)) != str(count):
        warn(
            f"{path}: it claims {entries['datapoints']} samples, but {data.name} holds {count}, which are "
            "read."
        )
    return spool.matrix(), int(by_channel)


def _markers(path: Path) -> list[_Marker]:
    markers = []
    for key, entry in _entries(path).items():
        if re.fullmatch(r"mk\d+", key):
            kind, text, position, size, _, date, *_ = (part.strip() for part in f"{entry},,,,,".split(","))
            if not re.fullmatch(r"-?[0-9]{1,15} [0-9]{0,15}", f"{position} {size}"):
                raise InputError(f"{path}: the marker {entry!r} has no whole-numbered position. Correct it.")
            stamp = None
            with suppress(ValueError):
                stamp = datetime.strptime(date, "%Y%m%d%H%M%S%f")
            label = kind if kind == JOIN_LABEL else text if kind == "Comment" else f"{kind}/{text}".strip("/")
            markers.append(_Marker(label.replace("\\1", ","), int(position) - 1, int(size or 1), stamp))
    return sorted(markers, key=lambda marker: marker.first)


def _place(markers: Sequence[_Marker], rate_hz: float, count: int) -> tuple[TimeAxis, list[Mark]]:
    """Open the pauses that the segments' time stamps show, and give the other markers their true times."""
    stored, true, others = [0], [0], []
    segment = None
    for marker in markers:
        if marker.label != JOIN_LABEL:
            others.append(marker)
            continue
        pause_s = -math.inf
        if segment and segment.stamp and marker.stamp:
            pause_s = (marker.stamp - segment.stamp).total_seconds() - (
                marker.first - segment.first
            ) / rate_hz
        slack_s = max(_STAMP_JITTER_S, 1 / rate_hz)
        if stored[-1] < marker.first < count and pause_s > slack_s:
            true.append(true[-1] + marker.first - stored[-1] + round(pause_s * rate_hz))
            stored.append(marker.first)
        elif pause_s < -slack_s and marker.first > 0:
            others.append(marker)
        segment = marker
    axis = TimeAxis(rate_hz, count, np.array(stored), np.array(true))
    return axis, [Mark(*axis.span_s(marker.first, marker.size), marker.label) for marker in others]
