"""Neurodata Without Borders 2, read as HDF5.

pynwb is the tests' reference. It holds the file open, loads pandas, and refuses a file for any fault.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording import intervals
from phasestim.recording._cells import words
from phasestim.recording._formats.containers import HdfMatrix, hdf_matrix
from phasestim.recording._formats.records import scaled
from phasestim.recording._formats.stamps import Stamped, jitter_s, stamped
from phasestim.recording._formats.stored import read_channels
from phasestim.recording._formats.tracks import chosen_stream
from phasestim.recording._marks.labels import Labels, is_doubtful, mentions_seizure
from phasestim.recording._marks.row_labels import is_background
from phasestim.recording._units import uv_per
from phasestim.recording.source import GAP_LABEL, Channel, Contents, Samples, StartTime, block_length
from phasestim.support.text import decode

_NAME_COLUMNS = (
    "label",
    "labels",
    "channel_name",
    "channel_names",
    "name",
    "electrode_name",
    "origchannel_name",
)
_TABLE_WORDS = {"times", "time", "intervals", "epochs", "events", "table", "annotations", "periods"}
_STAMPS_AT_ONCE = 2**18
_MOST_CACHED_BYTES = 2**25
_MOST_MARKS = 1_000_000

_Event = tuple[float, float, str]


def open_nwb(path: Path, variable: str | None) -> Contents:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        groups = dict(_groups(file, ("acquisition", "processing", "intervals", "events", "analysis")))
        series = _series(path, groups, variable)
        data = series["data"]
        if data.ndim > 2 or not data.size:
            raise InputError(f"{path}: {series.name} has shape {data.shape}, not time by channels.")
        count, width = data.shape[0], data.size // data.shape[0]
        names = _names(path, file, series, width)
        times = _times(path, series, count)
        gains = float(data.attrs.get("conversion", 1.0)) * np.ones(width)
        gains *= series["channel_conversion"][()] if "channel_conversion" in series else 1
        matrix = hdf_matrix(path, data)
        reader = _Chunks(matrix, width, data.chunks[0] if data.chunks else 1)
        source = times.axis.source(scaled(reader, gains, float(data.attrs.get("offset", 0.0))))
        unit = _text(data.attrs.get("unit", "")) or None
        marks = times.marks(event for group in groups.values() for event in _events(path, group))
        return Contents(
            f"NWB ({series.name.lstrip('/')})",
            [Channel(name, source.rate_hz, unit) for name in names],
            lambda rate_hz: source,
            marks,
            _start(file, times.first_s),
            may_hold_nan=data.dtype.kind == "f",
        )


class _Chunks:
    """Reads whole chunks and keeps the last, since HDF5 unpacks all of one for any part of it."""

    def __init__(self, matrix: HdfMatrix, width: int, chunk_length: int) -> None:
        self._matrix, self._width = matrix, width
        length = -(-block_length(width) // chunk_length) * chunk_length
        self._length = (
            length if chunk_length > 1 and length * width * matrix.dtype.itemsize <= _MOST_CACHED_BYTES else 0
        )
        self._held: tuple[int, Any] = -1, None

    def __call__(self, rows: Sequence[int], start: int, stop: int) -> Samples:
        if not self._length or self._width == 1:
            return read_channels(self._matrix, int(self._width == 1), rows, start, stop)
        result = np.empty((len(rows), stop - start))
        for first in range(start - start % self._length, stop, self._length):
            held = self._held
            if held[0] != first:
                held = self._held = first, self._matrix[first : first + self._length, :]
            low, high = max(start, first), min(stop, first + self._length)
            result[:, low - start : high - start] = held[1][low - first : high - first, rows].T
        return result


def _text(value: Any) -> str:
    return (decode(value) if isinstance(value, bytes) else str(value)).strip()


def _groups(parent: Any, names: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Yield the groups at and below `names`. Links may loop or leave the file, and are not followed."""
    import h5py

    for name in names:
        if isinstance(parent.get(name, getlink=True), h5py.HardLink) and isinstance(parent[name], h5py.Group):
            yield parent[name].name.lstrip("/"), parent[name]
            if parent[name].name.count("/") < 6:
                yield from _groups(parent[name], list(parent[name]))


def _series(path: Path, groups: dict[str, Any], wanted: str | None) -> Any:
    timed = {
        key: group
        for key, group in groups.items()
        if "data" in group
        and group["data"].dtype.kind in "iuf"
        and {"starting_time", "timestamps"} & set(group)
    }
    voltages = {key: own for key, own in timed.items() if uv_per(_text(own["data"].attrs.get("unit", "V")))}
    electrical = {key: own for key, own in voltages.items() if "electrodes" in own and own["data"].ndim < 3}
    streams = timed if wanted and timed else electrical or voltages
    if not streams:
        raise InputError(f"{path}: it holds no series of voltages, such as an ElectricalSeries.")
    brain = [key for key in streams if not re.search("e[ckmo]g$", key.lower().replace("ecog", "eeg"))]
    likely = [key for key in brain if key.startswith("acquisition")] or brain
    return chosen_stream(path, streams, wanted, likely)


def _names(path: Path, file: Any, series: Any, width: int) -> list[str]:
    table = file.get("general/extracellular_ephys/electrodes")
    if table is None or "electrodes" not in series:
        return [series.name.rpartition("/")[2]] if width == 1 else [""] * width
    rows = series["electrodes"][()].tolist()
    if len(rows) != width:
        problem = f"{path}: {series.name} has shape {series['data'].shape}, but {len(rows)} electrodes."
        if len(rows) == len(series["data"]):
            raise InputError(f"{problem} NWB wants time along the first axis; write it again that way.")
        warn(f"{problem} Their names are not used.")
        return [""] * width
    for column in (column for column in (*_NAME_COLUMNS, "location") if column in table):
        everyone = table[column][()]
        names = [_text(everyone[row]) for row in rows]
        if len(set(names)) == width and (column != "location" or width > 1):
            return names
    return [""] * width


def _times(path: Path, series: Any, count: int) -> Stamped:
    if "timestamps" not in series:
        began = series["starting_time"]
        return stamped(path, float(f"{began.attrs['rate']:.9g}"), count, [([0], [began[()]])])
    stamps = series["timestamps"]
    if len(stamps) != count or count < 2:
        raise InputError(f"{path}: {series.name} has {count:,} samples, but {len(stamps):,} time stamps.")
    head = stamps[:_STAMPS_AT_ONCE].astype(float)
    lag = max(1, min(256, len(head) // 64))
    steps_s = (head[lag:] - head[:-lag]) / lag
    if not (usual_s := np.median(steps_s)) > 0:
        raise InputError(f"{path}: the time stamps of {series.name} do not rise.")
    near = np.abs(steps_s / usual_s - 1)
    rate_hz = float(f"{1 / steps_s[near <= 3 * np.median(near)].mean():.7g}")
    slack_s = max(jitter_s(np.arange(len(head)), head, rate_hz), 2 * float(np.spacing(abs(stamps[-1]))))
    parts = ((np.arange(a, b), stamps[a:b]) for a, b in intervals.blocks([(0, count)], _STAMPS_AT_ONCE))
    return stamped(path, rate_hz, count, parts, slack_s)


def _events(path: Path, group: Any) -> Iterator[_Event]:
    """Yield the rows of a table of intervals or events, or the texts of an AnnotationSeries."""
    import h5py

    column = next((name for name in ("start_time", "timestamp", "timestamps") if name in group), None)
    is_text = {
        key: bool(h5py.check_string_dtype(getattr(own, "dtype", np.dtype(float))))
        for key, own in group.items()
    }
    if column is None or (column == "timestamps" and not is_text.get("data")):
        return
    if len(group[column]) > _MOST_MARKS:
        warn(f"{path}: {group.name} has more than {_MOST_MARKS:,} rows, and is not read.")
        return
    onsets_s = group[column][()]
    lengths_s = (
        group["stop_time"][()] - onsets_s if "stop_time" in group else group.get("duration", 0 * onsets_s)
    )
    texts: list[list[str]] = [[] for _ in onsets_s]
    for key in filter(is_text.get, is_text):
        cells = [_text(cell) for cell in np.ravel(group[key][()])]
        ends = group[f"{key}_index"][()].tolist() if f"{key}_index" in group else range(1, len(cells) + 1)
        for own, first, stop in zip(texts, [0, *ends], ends, strict=False):
            own.extend(filter(None, cells[first:stop]))
    table = group.name.rpartition("/")[2]
    for onset_s, length_s, own in zip(
        onsets_s.tolist(), np.nan_to_num(lengths_s).tolist(), texts, strict=True
    ):
        if np.isfinite(onset_s):
            yield onset_s, length_s, _label(table, own)


def _label(table: str, texts: Sequence[str]) -> str:
    """A row's text that speaks of a seizure wins, and then the table's own name."""
    title = " ".join(word for word in words(table) if word not in _TABLE_WORDS) or table
    speaking = [text for text in (*texts, title) if mentions_seizure(text, Labels())]
    if not speaking:
        return GAP_LABEL if table == "invalid_times" else next(iter(texts), table)
    denials = (text for text in texts if text != speaking[0] and (is_doubtful(text) or is_background(text)))
    return " ".join([speaking[0], *(f"({text})" for text in denials)])


def _start(file: Any, first_s: float) -> StartTime | None:
    for key in ("timestamps_reference_time", "session_start_time"):
        with suppress(KeyError, ValueError, OverflowError):
            return StartTime.of(datetime.fromisoformat(_text(file[key][()])) + timedelta(seconds=first_s))
    return None
