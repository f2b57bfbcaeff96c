"""EDF, EDF+C, EDF+D and BDF, read a few records at a time.

edfio and MNE are the tests' references, not the reader. edfio maps an EDF into memory, where every page
read stays resident, and loads a BDF whole. MNE closes the gaps of EDF+D, takes an unknown unit for volts,
and resamples slower channels block by block.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError, warn
from phasestim.recording import intervals
from phasestim.recording._formats.edf_header import EdfHeader, EdfSignal, read_header
from phasestim.recording._resample import Resampler
from phasestim.recording.seizures import seconds
from phasestim.recording.source import (
    MAX_DURATION_S,
    Channel,
    Contents,
    Mark,
    Samples,
    Source,
    StartTime,
    read_into,
)
from phasestim.support.text import decode

_READ_BYTES = 2**21
_LARGEST_RECORD_READ_WHOLE = 2**22
_STAMP_ROUNDING_S = 0.002
_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")


def open_edf(path: Path) -> Contents:
    header = read_header(path)
    stamps_s, marks = _read_annotations(path, header)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    records = _Records(path, header, signals, _runs(path, header, stamps_s, signals))
    # EDF+ counts from the header's whole second, and the first sample may come later.
    first_s = 0.0 if np.isnan(stamps_s[0]) else float(stamps_s[0])
    channels = [
        Channel(
            signal.label,
            signal.per_record / header.record_s,
            signal.unit,
            left_out=None if usable else "dummy: its range is empty or unreadable",
            has_samples=usable,
            full_scale=signal.physical,
        )
        for signal in signals
        for usable in [signal.has_scale and signal.per_record > 0]
    ]
    return Contents(
        header.format,
        channels,
        records.source_at,
        [replace(mark, onset_s=round(mark.onset_s - first_s, 9)) for mark in marks],
        header.start and replace(header.start, clock_s=header.start.clock_s + first_s),
        may_hold_nan=False,
    )


def read_edf_marks(path: Path, start: StartTime | None) -> list[Mark]:
    """Read an EDF+ file for its annotations alone, which belong to a recording that began at `start`."""
    header = read_header(path, for_marks=True)
    if start and header.start and header.start.clock_s != int(start.clock_s):
        warn(
            f"{path}: it starts at another time of day than the recording. Both are taken to start together."
        )
        start = None
    late_s = start.clock_s % 1 if start else 0.0
    return [
        replace(mark, onset_s=round(mark.onset_s - late_s, 9)) for mark in _read_annotations(path, header)[1]
    ]


def _read_annotations(path: Path, header: EdfHeader) -> tuple[Samples, list[Mark]]:
    """Return each record's time stamp, NaN where it has none, and the marks."""
    tracks = [signal for signal in header.signals if signal.is_annotations]
    if not tracks:
        return np.array([np.nan]), []
    stamps_s, marks = np.full(header.record_count, np.nan), []
    with path.open("rb", buffering=0) as file:
        for record in range(header.record_count):
            for track in tracks:
                file.seek(header.header_bytes + record * header.record_bytes + track.first_byte)
                entries = _TIMED_TEXTS.findall(
                    file.read(track.per_record * header.sample_bytes).rstrip(b"\0")
                )
                if entries and track is tracks[0] and entries[0][2][:1] in (b"", b"\x14"):
                    stamps_s[record] = float(entries[0][0])
                for onset, duration, texts in entries:
                    marks += _marks(float(onset), float(b"0" + duration), texts)
    return stamps_s, marks


def _marks(onset_s: float, duration_s: float, texts: bytes) -> list[Mark]:
    marks = []
    for text in filter(None, texts.split(b"\x14")):
        # Nihon Kohden exports leave out the zero byte between entries, so a time turns up as a text.
        if (timing := _TIMED_TEXTS.fullmatch(text + b"\x14")) and b"." in timing[1]:
            onset_s, duration_s = float(timing[1]), float(b"0" + (timing[2] or b""))
        else:
            marks.append(
                Mark(onset_s, duration_s, decode(text).partition("@@")[0].strip())
            )  # MNE adds @@CHANNEL.
    return marks


def _runs(
    path: Path, header: EdfHeader, stamps_s: Samples, signals: Sequence[EdfSignal]
) -> tuple[NDArray[np.int64], Samples]:
    """Return the first record and the start time of each unbroken run of records."""
    jumps_s = np.diff(stamps_s) - header.record_s
    slack_s = max(_STAMP_ROUNDING_S, 0.5 * header.record_s / max(signal.per_record for signal in signals))
    faults = np.flatnonzero(~(jumps_s >= -slack_s))
    too_long = stamps_s[-1] - stamps_s[0] > MAX_DURATION_S
    if header.format.endswith("+D"):
        if len(faults) or np.isnan(stamps_s[0]):
            raise InputError(
                f"{path}: the file has gaps (EDF+D), but record {faults[0] + 2 if len(faults) else 1} has no "
                "time stamp or overlaps the one before, so times cannot be trusted. Export it again."
            )
    elif len(faults):
        warn(f"{path}: the records' time stamps are missing or out of order; they are read as continuous.")
        return np.zeros(1, np.int64), np.zeros(1)
    if too_long:
        raise InputError(
            f"{path}: the last record is stamped {seconds(stamps_s[-1])}, past the limit of "
            f"{MAX_DURATION_S // 86400} days. The file is damaged; export it again."
        )
    firsts = np.r_[0, np.flatnonzero(jumps_s > slack_s) + 1]
    if len(firsts) > 1 and not header.format.endswith("+D"):
        warn(f"{path}: the file calls itself continuous, but its time stamps jump. The jumps are gaps.")
    return firsts, np.r_[0, stamps_s[firsts[1:]] - stamps_s[0]]


class _Records:
    """Decodes the data records. It holds no open file, so a recording can be sent to another process."""

    def __init__(
        self,
        path: Path,
        header: EdfHeader,
        signals: Sequence[EdfSignal],
        runs: tuple[NDArray[np.int64], Samples],
    ) -> None:
        self._path, self._header, self._signals = path.absolute(), header, signals
        self._first_records, starts_s = runs
        lengths = np.diff(self._first_records, append=header.record_count)
        self._stretches = {}
        for per_record in {signal.per_record for signal in signals}:
            packed = self._first_records * per_record
            skipped = np.rint(starts_s * per_record / header.record_s).astype(np.int64) - packed
            starts = packed + np.maximum.accumulate(skipped)
            self._stretches[per_record] = np.column_stack([starts, starts + lengths * per_record])

    def source_at(self, rate_hz: float) -> Source:
        per_record = round(rate_hz * self._header.record_s)
        count, gaps = self._axis(per_record)
        others = {
            other: Resampler(*self._axis(other), other / per_record)
            for other in self._stretches.keys() - {0, per_record}
        }
        return Source(partial(self._read_any_rate, others), count, rate_hz, gaps)

    def _axis(self, per_record: int) -> tuple[int, intervals.Spans]:
        stretches = self._stretches[per_record]
        return int(stretches[-1, 1]), intervals.complement(stretches, stretches[-1, 1])

    def _read_any_rate(
        self, others: dict[int, Resampler], rows: Sequence[int], start: int, stop: int
    ) -> Samples:
        sizes = np.array([self._signals[row].per_record for row in rows])
        if others.keys().isdisjoint(sizes.tolist()):
            return self._read(rows, start, stop)
        result = np.empty((len(rows), stop - start))
        for per_record in set(sizes.tolist()):
            group = np.asarray(rows)[sizes == per_record].tolist()
            read = partial(self._read, group)
            if per_record in others:
                result[sizes == per_record] = others[per_record].read_held(read, len(group), start, stop)
            else:
                result[sizes == per_record] = read(start, stop)
        return result

    def _read(self, rows: Sequence[int], start: int, stop: int) -> Samples:
        """Read rows that share one rate, on their own true time axis."""
        signals = [self._signals[row] for row in rows]
        per_record = signals[0].per_record
        stretches = self._stretches[per_record]
        parts = intervals.within(stretches, start, stop)
        shape = len(rows), stop - start
        result = np.empty(shape) if parts == [[start, stop]] else np.full(shape, np.nan)
        length = per_record * max(1, _READ_BYTES // self._header.record_bytes)
        for first, last in intervals.blocks(parts, length):
            run = np.searchsorted(stretches[:, 0], first, "right") - 1
            stored = int(self._first_records[run] * per_record + first - stretches[run, 0])
            self._decode(signals, stored, result[:, first - start : last - start])
        physical, digital = (
            np.array([getattr(s, side) for s in signals]) for side in ("physical", "digital")
        )
        gain = np.diff(physical) / np.diff(digital)
        result *= gain
        result += physical[:, :1] - gain * digital[:, :1]
        return result

    def _decode(self, signals: Sequence[EdfSignal], first: int, out: Samples) -> None:
        """Fill `out` with the integers from stored sample `first` on."""
        header, per_record, count = self._header, signals[0].per_record, out.shape[1]
        width = header.sample_bytes
        record, skip = divmod(first, per_record)
        position = header.header_bytes + record * header.record_bytes
        if header.record_bytes <= _LARGEST_RECORD_READ_WHOLE:
            raw = np.empty((-(-(skip + count) // per_record), header.record_bytes), np.uint8)
            read_into(self._path, [(position, raw)])
            for row, signal in zip(out, signals, strict=True):
                own = raw[:, signal.first_byte : signal.first_byte + per_record * width]
                row[:] = _integers(own, width).reshape(-1)[skip : skip + count]
            return
        # Some writers put the whole recording in one record. A block touches at most two of these.
        raw = np.empty((len(signals), count * width), np.uint8)
        cut = (per_record - skip) * width
        for own, signal in zip(raw, signals, strict=True):
            here = position + signal.first_byte
            read_into(self._path, [(here + skip * width, own[:cut]), (here + header.record_bytes, own[cut:])])
        out[:] = _integers(raw, width)


def _integers(raw: NDArray[np.uint8], width: int) -> NDArray[np.integer]:
    if width == 2:
        return raw.view("<i2")
    padded = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
    padded[:, :, 1:] = raw.reshape(len(raw), -1, 3)
    return padded.view("<i4")[:, :, 0] >> 8
