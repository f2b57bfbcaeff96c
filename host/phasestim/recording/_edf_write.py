"""Writing a recording as EDF+, a few records at a time."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError
from phasestim.recording import intervals
from phasestim.recording._formats.edf_header import BLOCK_BYTES, SIGNAL_FIELD_BYTES
from phasestim.recording._model import Recording
from phasestim.recording.source import GAP_LABEL, Samples, block_length
from phasestim.support.files import PathLike, atomic_path

_FULL_SCALE = 32767
_LARGEST_UV = 9_999_999  # Eight characters, with the sign.


def write_edf(path: PathLike, recording: Recording, notes: Iterable[tuple[float, str]] = ()) -> None:
    """Write a recording with its seizure marks as 16-bit EDF+, whole or not at all, in constant memory.

    Gaps, and the padding that fills the last record, are marked BAD_ACQ_SKIP as MNE marks them, so
    `read_recording` gives back the same gaps and length. The header names no patient and no date.
    `notes` are further marks, each (time_s, text).
    """
    for name in recording.channels:
        if len(name) > SIGNAL_FIELD_BYTES["label"] or not (name.isascii() and name.isprintable()):
            raise InputError(f"{path}: EDF holds channel names of up to 16 ASCII characters, not {name!r}.")
    per_record, record_s = _record_shape(recording.sampling_rate_hz)
    record_count = math.ceil(recording.sample_count / per_record)
    limits_uv = _limits_uv(recording)
    fields = _annotations(recording, notes, per_record, record_s, record_count)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(_header(recording.channels, limits_uv, per_record, record_s, fields.shape))
        record = 0
        for counts in _digital_records(recording, limits_uv, per_record):
            file.write(np.hstack([counts, fields[record : record + len(counts)]]).tobytes())
            record += len(counts)


def _record_shape(rate_hz: float) -> tuple[int, float]:
    """Return the samples and seconds of a record whose 8-character duration gives the truest rate."""
    counts = np.arange(1, max(2, min(math.ceil(9 * rate_hz), 100_000)))
    durations_s = np.array([float(f"{duration_s:.6f}"[:8]) for duration_s in counts / rate_hz])
    errors = np.maximum(np.abs(durations_s * rate_hz / counts - 1), 1e-13)
    best = np.lexsort([np.abs(durations_s - 1), errors])[0]
    return int(counts[best]), float(durations_s[best])


def _limits_uv(recording: Recording) -> Samples:
    """Return each channel's physical minimum and maximum, as numbers that 8 characters hold exactly."""
    low, high = np.full((2, len(recording.channels)), [[np.inf], [-np.inf]])
    for start, stop in intervals.blocks(recording.stretches(), block_length(len(low))):
        samples = recording.read(start, stop)
        low, high = np.minimum(low, samples.min(axis=1)), np.maximum(high, samples.max(axis=1))
    margin = 0.01 * (high - low) + 1e-3
    size = np.maximum(margin - low, high + margin)
    if not np.all(size < _LARGEST_UV):
        raise InputError(f"{recording.name}: EDF cannot hold NaN, or samples beyond {_LARGEST_UV} uV.")
    scale = 10.0 ** np.clip(5 - np.floor(np.log10(size + 1)), 0, 4)
    return (
        np.column_stack([np.floor((low - margin) * scale), np.ceil((high + margin) * scale)]) / scale[:, None]
    )


def _digital_records(
    recording: Recording, limits_uv: Samples, per_record: int
) -> Iterator[NDArray[np.int16]]:
    length = per_record * max(1, block_length(len(limits_uv)) // per_record)
    middle_uv, uv_per_count = limits_uv.mean(axis=1, keepdims=True), np.diff(limits_uv) / (2 * _FULL_SCALE)
    for start in range(0, recording.sample_count, length):
        counts = np.rint((recording.read(start, start + length) - middle_uv) / uv_per_count)
        counts = np.where(np.isnan(counts), 0, counts).astype("<i2")
        counts = np.pad(counts, ((0, 0), (0, -counts.shape[1] % per_record)), mode="edge")
        yield (
            counts.reshape(len(counts), -1, per_record)
            .transpose(1, 0, 2)
            .reshape(-1, len(counts) * per_record)
        )


def _annotations(
    recording: Recording,
    notes: Iterable[tuple[float, str]],
    per_record: int,
    record_s: float,
    record_count: int,
) -> NDArray[np.int16]:
    """Return each record's annotation field: its time stamp, then its share of the marks."""
    rate_hz = recording.sampling_rate_hz
    skipped = intervals.complement(np.array(recording.stretches()), record_count * per_record) / rate_hz
    marks = [(seizure.onset_s, seizure.offset_s, "seizure") for seizure in recording.seizures]
    marks += [(time_s, None, re.sub(r"[\0-\x1f]", " ", text)) for time_s, text in notes]
    marks += [(start_s, end_s, GAP_LABEL) for start_s, end_s in skipped]
    fields = [f"+{_decimal(record * record_s)}\x14\x14\0" for record in range(record_count)]
    for number, (onset_s, end_s, label) in enumerate(marks):
        duration = "" if end_s is None else f"\x15{_decimal(end_s - onset_s)}"
        fields[number % record_count] += f"{onset_s:+.7f}{duration}\x14{label}\x14\0"
    encoded = [field.encode() for field in fields]
    words = (max(map(len, encoded)) + 1) // 2
    return np.array(encoded, f"S{2 * words}").view("<i2").reshape(record_count, words)


def _header(
    names: Sequence[str], limits_uv: Samples, per_record: int, record_s: float, notes_shape: tuple[int, ...]
) -> bytes:
    record_count, note_words = notes_shape
    signals = [
        (name, "", "uV", _decimal(low), _decimal(high), -_FULL_SCALE, _FULL_SCALE, "", per_record, "")
        for name, (low, high) in zip(names, limits_uv, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", "-1", "1", -32768, 32767, "", note_words, ""))
    fixed = (
        f"{0:<8}{'X X X X':<80}{'Startdate X X X X':<80}01.01.8500.00.00{BLOCK_BYTES * (len(signals) + 1):<8}"
        f"{'EDF+C':<44}{record_count:<8}{_decimal(record_s):<8}{len(signals):<4}"
    )
    columns = zip(zip(*signals, strict=True), SIGNAL_FIELD_BYTES.values(), strict=True)
    return (fixed + "".join(f"{value:<{width}}" for column, width in columns for value in column)).encode()


def _decimal(value: float) -> str:
    return f"{value:.7f}".rstrip("0").rstrip(".")
