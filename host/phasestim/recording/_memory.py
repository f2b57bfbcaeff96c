"""Recordings made in Python, from an array or from a function."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasestim.errors import InputError
from phasestim.recording import intervals
from phasestim.recording._model import Gap, Recording
from phasestim.recording._quality import find_nan, judge_nan
from phasestim.recording._signals import Derivation, Signals
from phasestim.recording.names import distinct_names
from phasestim.recording.seizures import SeizureLike
from phasestim.recording.source import Samples, Source, check_size


def from_array(
    samples_uv: ArrayLike,
    sampling_rate_hz: float,
    channels: Sequence[str] | None = None,
    seizures: Iterable[SeizureLike] = (),
    name: str = "array",
) -> Recording:
    """Wrap (channel, sample) microvolts, without copying them. Channels default to ch1, ch2, ...

    NaN stretches become gaps. No channel is judged by its name or for being flat; `read_recording` does that.
    """
    samples = as_matrix(name, samples_uv)
    names = distinct_names([""] * len(samples) if channels is None else channels)
    if len(names) != len(samples):
        raise InputError(f"{name}: there are {len(names)} names for {len(samples)} channels (rows).")
    check_size(name, len(samples), samples.shape[1], sampling_rate_hz)
    source = Source(partial(read_array_rows, samples), samples.shape[1], float(sampling_rate_hz))
    rows = range(len(names))
    signals = Signals(source, names, np.ones(len(names)), find_nan(source, rows))
    left_out = judge_nan(name, signals, rows)
    recording = whole_recording(name, signals, [row for row in rows if row not in left_out])
    return replace(recording, excluded={names[row]: why for row, why in left_out.items()}).with_seizures(
        seizures
    )


def from_source(
    read: Callable[[int, int], ArrayLike],
    sample_count: int,
    sampling_rate_hz: float,
    channels: Sequence[str],
    seizures: Iterable[SeizureLike] = (),
    gaps: Iterable[Gap] = (),
    name: str = "source",
) -> Recording:
    """Wrap `read(start, stop)`, which returns (channel, sample) microvolts, finite outside `gaps`."""
    names = distinct_names(channels)
    check_size(name, len(names), sample_count, sampling_rate_hz)
    spans = [
        (math.floor(gap.start_s * sampling_rate_hz + 1e-6), math.ceil(gap.end_s * sampling_rate_hz - 1e-6))
        for gap in gaps
    ]
    source = Source(
        partial(_read_function_rows, read, len(names)),
        int(sample_count),
        float(sampling_rate_hz),
        intervals.union([np.clip(spans, 0, sample_count)]),
    )
    signals = Signals(source, names, np.ones(len(names)))
    return whole_recording(name, signals, range(len(names))).with_seizures(seizures)


def whole_recording(name: str, signals: Signals, rows: Sequence[int]) -> Recording:
    derivations = tuple(Derivation(signals.names[row], row) for row in rows)
    return Recording(name, None, signals.source.rate_hz, signals, tuple(rows), derivations)


def as_matrix(name: str, values: Any) -> NDArray[Any]:
    """Return real numbers as a (channel, sample) array."""
    try:
        samples = np.atleast_2d(values)
    except ValueError as error:
        raise InputError(f"{name}: every channel must have the same number of samples.") from error
    if samples.ndim != 2 or samples.dtype.kind not in "iuf":
        raise InputError(
            f"{name}: samples must be real numbers shaped (channel, sample), "
            f"not {samples.dtype} shaped {samples.shape}."
        )
    return np.ma.filled(samples.astype(float), np.nan) if isinstance(samples, np.ma.MaskedArray) else samples


def read_array_rows(samples: NDArray[Any], rows: Sequence[int], start: int, stop: int) -> Samples:
    return np.ascontiguousarray(samples[list(rows), start:stop], np.float64)


def _read_function_rows(
    read: Callable[[int, int], ArrayLike], row_count: int, rows: Sequence[int], start: int, stop: int
) -> Samples:
    samples = np.asarray(read(start, stop))
    if samples.shape != (row_count, stop - start):
        raise InputError(
            f"read({start}, {stop}) gave shape {samples.shape}, not {(row_count, stop - start)}."
        )
    return read_array_rows(samples, rows, 0, stop - start)
