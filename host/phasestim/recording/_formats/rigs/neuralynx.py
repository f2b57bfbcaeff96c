"""Neuralynx .ncs files with their .nev events, and their export to MATLAB.

Neo reads the headers. Its reader of samples maps every file, and refuses channels whose gaps differ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError, warn
from phasestim.recording._formats.containers import Variable
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.records import Records, chained, scaled
from phasestim.recording._formats.stamps import Stamps, stamped
from phasestim.recording._formats.stored import read_channels
from phasestim.recording._formats.time_axis import TimeAxis, needed_rate
from phasestim.recording._formats.tracks import Track, in_natural_order, tracks_contents
from phasestim.recording.source import Contents, RowReader, Samples, StartTime
from phasestim.support.text import decode
from phasestim.support.words import listed

_HEADER_BYTES, _RECORD_SAMPLES = 2**14, 512
_STAMP_JITTER_S = 1e-4
_ZONE_S, _LONGEST_WAIT_S = 900, 440


def open_neuralynx(name: Path, paths: Sequence[Path]) -> Contents:
    """Open channels, each of which may go on in further files such as CSC1_0001.ncs."""
    neo = library("neo.rawio.neuralynxrawio.neuralynxrawio", name, "Neuralynx files")
    empty = [path for path in paths if path.stat().st_size <= _HEADER_BYTES]
    if len(empty) == len(paths):
        raise InputError(f"{name}: there is a header, but no samples.")
    if empty:
        warn(f"{name}: these files hold no samples: {listed(path.name for path in empty)}.")
    files: dict[str, list[tuple[Any, Records]]] = {}
    for path in (path for path in paths if path not in empty):
        header = neo.NlxHeader(str(path), props_only=True)
        records = Records.of(path, _HEADER_BYTES, neo.NeuralynxRawIO._ncs_dtype)
        files.setdefault(header["channel_names"][0], []).append((header, records))
    tracks = [
        _track(label, series)
        for label in sorted(files, key=in_natural_order)
        for series in _in_series(files[label])
    ]
    events = [
        (int(record["timestamp"]) / 1e6, 0.0, decode(record["event_string"].partition(b"\0")[0]).strip())
        for file in sorted(paths[0].parent.glob("*.[nN][eE][vV]"))
        if file.stat().st_size > _HEADER_BYTES
        for records in [Records.of(file, _HEADER_BYTES, neo.nev_dtype)]
        for record in records.read(0, records.count)
    ]
    first = min(tracks, key=lambda track: track.times.first_s)
    start = _start(neo, Path(str(first.times.name)), first.times.first_s)
    return replace(tracks_contents("Neuralynx", tracks, events), start=start, data_files=paths)


def _in_series(files: Sequence[tuple[Any, Records]]) -> list[list[tuple[Any, Records]]]:
    """Chain the files of one name that follow each other. Those that overlap are channels of their own."""

    def stamp_us(file: tuple[Any, Records], record: int) -> int:
        return int(file[1].read(record, record + 1)["timestamp"][0])

    chains: list[list[tuple[Any, Records]]] = []
    for file in sorted(files, key=lambda file: stamp_us(file, 0)):
        ended = (own for own in chains if stamp_us(own[-1], own[-1][1].count - 1) < stamp_us(file, 0))
        if chain := next(ended, None):
            chain.append(file)
        else:
            chains.append([file])
    return chains


def _track(label: str, files: Sequence[tuple[Any, Records]]) -> Track:
    path, rate_hz = files[0][1].path, float(files[0][0]["sampling_rate"])
    if any(float(header["sampling_rate"]) != rate_hz for header, _ in files):
        raise InputError(
            f"{path}: the files of channel {label} have different rates. Give those of one rate."
        )
    parts, stamps_us, sizes = [], [], []
    for header, records in files:
        gain = header["bit_to_microVolt"][0] * (-1 if header.get("input_inverted") else 1)
        parts.append(
            (scaled(partial(records.read_fields, ["samples"]), gain), records.count * _RECORD_SAMPLES)
        )
        for block in (records.read(*span) for span in records.blocks()):
            stamps_us.append(block["timestamp"].copy())
            sizes.append(block["nb_valid"].copy())
    return _from_records(
        path, label, "uV", chained(parts), rate_hz, np.concatenate(stamps_us), np.concatenate(sizes)
    )


def _from_records(
    path: object,
    label: str,
    unit: str | None,
    read: RowReader,
    rate_hz: float,
    stamps_us: NDArray[Any],
    sizes: NDArray[Any],
) -> Track:
    """`read` gives whole records, of which only the first `sizes` samples were recorded."""
    if sizes.max() > _RECORD_SAMPLES:
        raise InputError(f"{path}: record {sizes.argmax() + 1} is damaged. Copy the file again.")
    used = np.flatnonzero(sizes)
    ends = np.cumsum(sizes[used], dtype=np.int64)
    firsts = ends - sizes[used].astype(np.int64)
    stamps: list[Stamps] = [(firsts, stamps_us[used] / 1e6)] if len(used) else []
    times = stamped(path, rate_hz, int(sizes.sum()), stamps, _STAMP_JITTER_S, regular=True)
    after_short = np.flatnonzero(np.diff(used * _RECORD_SAMPLES - firsts, prepend=-1))
    padding = TimeAxis(rate_hz, int(ends[-1]), firsts[after_short], used[after_short] * _RECORD_SAMPLES)
    return Track(label, unit, partial(_read_valid, read, padding), times)


def _read_valid(read: RowReader, padding: TimeAxis, rows: Sequence[int], start: int, stop: int) -> Samples:
    starts = padding.stored_starts
    runs = range(int(np.searchsorted(starts, start, "right")) - 1, int(np.searchsorted(starts, stop)))
    cuts = [start, *starts[runs.start + 1 : runs.stop].tolist(), stop]
    shifts = (int(padding.true_starts[run] - starts[run]) for run in runs)
    pieces = [read(rows, a + shift, b + shift) for a, b, shift in zip(cuts, cuts[1:], shifts, strict=False)]
    return pieces[0] if len(pieces) == 1 else np.concatenate([np.zeros((len(rows), 0)), *pieces], axis=1)


def _start(neo: Any, path: Path, first_s: float) -> StartTime | None:
    """The header tells when the file was opened, which may be long before the first sample.

    Newer systems stamp in UTC, and the header's local time then gives the time zone.
    """
    try:
        opened = neo.NlxHeader(str(path))["recording_opened"].replace(tzinfo=UTC).timestamp()
    except (OSError, ValueError, KeyError):
        return None
    zone_s = _ZONE_S * round((opened - first_s) / _ZONE_S)
    if abs(zone_s) > 14 * 3600 or abs(opened - first_s - zone_s) > _LONGEST_WAIT_S:
        return None
    return StartTime.of(datetime.fromtimestamp(first_s + zone_s, UTC))


def exported_contents(
    name: str, variables: Mapping[str, Variable], rate_hz: float | None, transposed: bool
) -> Contents | None:
    """Read what Nlx2MatCSC returns: one channel as 512 samples by records. Return None for anything else."""
    numbers = {key.lower(): value for key, value in variables.items() if not isinstance(value, list)}
    samples = numbers.get("samples")
    if samples is None or len(samples.shape) != 2 or _RECORD_SAMPLES not in samples.shape:
        return None
    axis = int(
        not transposed if samples.shape[0] == samples.shape[1] else samples.shape[0] == _RECORD_SAMPLES
    )
    count = samples.shape[axis]
    vectors = {key: value[:, :].ravel() for key, value in numbers.items() if value.shape == (1, count)}
    if "timestamps" not in vectors:
        return None
    stated = vectors.get("samplefrequencies")
    rate_hz = needed_rate(name, rate_hz if stated is None else float(stated[0]))
    sizes = vectors.get("numberofvalidsamples", np.full(count, _RECORD_SAMPLES)).astype(np.int64)
    lines = next(
        (value for key, value in variables.items() if key.lower() == "header" and isinstance(value, list)), []
    )
    header = dict(line.strip().partition(" ")[::2] for line in lines)
    gain = float(header.get("-ADBitVolts", 1e-6)) * (-1e6 if header.get("-InputInverted") == "True" else 1e6)
    read = scaled(partial(_read_exported, partial(read_channels, samples, axis)), gain)
    unit = "uV" if "-ADBitVolts" in header else None
    track = _from_records(
        name, header.get("-AcqEntName", ""), unit, read, rate_hz, vectors["timestamps"], sizes
    )
    return tracks_contents("Neuralynx, exported to MATLAB", [track], [])


def _read_exported(read: RowReader, rows: Sequence[int], start: int, stop: int) -> Samples:
    records = read(range(_RECORD_SAMPLES), start // _RECORD_SAMPLES, -(-stop // _RECORD_SAMPLES))
    return records.T.reshape(1, -1)[:, start % _RECORD_SAMPLES :][:, : stop - start]
