"""Putting stored samples at their true times: from a column of times, or from known pauses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError, warn
from phasestim.recording import intervals
from phasestim.recording.seizures import seconds
from phasestim.recording.source import MAX_DURATION_S, RowReader, Samples, Source, check_rate

_NEIGHBOURS = 16
_STEP_LAG = 256
_MOST_DRIFT_S = 0.5


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Unbroken runs of stored samples: where each begins in the file, and in true time."""

    rate_hz: float
    stored_count: int
    stored_starts: NDArray[np.int64]
    true_starts: NDArray[np.int64]

    @classmethod
    def unbroken(cls, rate_hz: float, count: int) -> "TimeAxis":
        return cls(rate_hz, count, np.zeros(1, np.int64), np.zeros(1, np.int64))

    def time_s(self, stored: int) -> float:
        run = max(0, int(np.searchsorted(self.stored_starts, stored, "right")) - 1)
        return float(stored - self.stored_starts[run] + self.true_starts[run]) / self.rate_hz

    def span_s(self, first: int, count: int) -> tuple[float, float]:
        """Return the onset and duration of some stored samples. A single sample is an instant."""
        onset_s = self.time_s(first)
        end_s = self.time_s(first + count - 1) + 1 / self.rate_hz if count > 1 else onset_s
        return onset_s, round(end_s - onset_s, 9)

    def source(self, read_stored: RowReader) -> Source:
        if np.array_equal(self.true_starts, self.stored_starts):
            return Source(read_stored, self.stored_count, self.rate_hz)
        lengths = np.diff(self.stored_starts, append=self.stored_count)
        runs = np.column_stack([self.true_starts, self.true_starts + lengths])
        count = int(runs[-1, 1])
        return Source(
            partial(self._read, read_stored, runs), count, self.rate_hz, intervals.complement(runs, count)
        )

    def _read(
        self, read: RowReader, runs: intervals.Spans, rows: Sequence[int], start: int, stop: int
    ) -> Samples:
        parts = intervals.within(runs, start, stop)
        result = np.full((len(rows), 0 if parts == [[start, stop]] else stop - start), np.nan)
        for first, last in parts:
            run = np.searchsorted(self.true_starts, first, "right") - 1
            stored = int(first - self.true_starts[run] + self.stored_starts[run])
            if (first, last) == (start, stop):
                return read(rows, stored, stored + last - first)
            result[:, first - start : last - start] = read(rows, stored, stored + last - first)
        return result


def needed_rate(name: str, rate_hz: float | None) -> float:
    if rate_hz is None:
        raise InputError(f"{name}: the file does not state its sampling rate. Give it with --fs HZ.")
    check_rate(name, rate_hz)
    return rate_hz


def counts_up(values: Samples) -> bool:
    """Tell whether values look like times or sample numbers: rising, mostly by one step."""
    if len(values) < 4 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(usual > 0 and steps.min() >= 0 and np.mean(np.abs(steps / usual - 1) < 0.6) > 0.6)


def axis_from_times(name: str, times: Samples, unit_s: float | None, rate_hz: float | None) -> TimeAxis:
    """Find the rate and the gaps in times that may be rounded or jittery.

    `rate_hz` settles the unit of the times where `unit_s` is not known, and is kept if they agree with it.
    """
    if not np.isfinite(times).all():
        row = np.flatnonzero(~np.isfinite(times))[0] + 1
        raise InputError(f"{name}: sample {row} has no time. Fill it in, or remove the times and pass --fs.")
    if len(times) < 2:
        return TimeAxis.unbroken(needed_rate(name, rate_hz), len(times))
    lag = max(1, min(_STEP_LAG, len(times) // 8))
    step = float(np.median(times[lag:] - times[:-lag])) / lag
    back = np.flatnonzero(np.diff(times) < -_NEIGHBOURS * max(step, 0) / 4)
    if len(back) or step <= 0:
        row = back[0] + 1 if len(back) else 1
        raise InputError(
            f"{name}: the times must rise, but {times[row]:.12g} follows {times[row - 1]:.12g} at sample "
            f"{row + 1}. Put each recording in a file of its own, or remove the times and pass --fs."
        )
    starts = _run_starts(times - times[0], step)
    step, origins, scatter = _fit_step(times - times[0], starts, step)
    unit_s = unit_s or _unit_s(name, step, rate_hz)
    longest = int(np.diff(starts, append=len(times)).max())
    rate_hz = _simplest_rate(1 / (step * unit_s), max(1e-12, scatter / (step * longest)), rate_hz)
    check_rate(name, rate_hz)
    if (times[-1] - times[0]) * unit_s > MAX_DURATION_S:
        raise InputError(f"{name}: the times span more than the limit of {MAX_DURATION_S // 86400} days.")
    _judge_scatter(name, scatter * unit_s, rate_hz)
    skipped = np.rint((origins - origins[0]) * unit_s * rate_hz).astype(np.int64) - starts
    return TimeAxis(rate_hz, len(times), starts, starts + np.maximum.accumulate(skipped))


def _run_starts(times: Samples, step: float) -> NDArray[np.int64]:
    """A long step is a gap only if the times stay late after it. Rounding and jitter catch up again."""
    long_steps = np.flatnonzero(np.diff(times) > 1.5 * step)
    if len(long_steps):
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        lateness = times - step * np.arange(len(times))
        before = maximum_filter1d(lateness, _NEIGHBOURS, mode="nearest", origin=_NEIGHBOURS // 2 - 1)
        after = minimum_filter1d(lateness, _NEIGHBOURS, mode="nearest", origin=-_NEIGHBOURS // 2)
        # Near either end there are too few neighbours to show the jitter, so the usual range stands in.
        jitter = np.median(before[:-_NEIGHBOURS:4] - after[:-_NEIGHBOURS:4]) if len(times) > 64 else 0.0
        at_end = np.minimum(long_steps, len(times) - 2 - long_steps) < _NEIGHBOURS
        long_steps = long_steps[after[long_steps + 1] - before[long_steps] > step / 4 + at_end * 3 * jitter]
    return np.r_[0, long_steps + 1]


def _fit_step(times: Samples, starts: NDArray[np.int64], step: float) -> tuple[float, Samples, float]:
    """Fit one slope through all runs. Return it, each run's first time, and the range of what is left."""
    lengths = np.diff(starts, append=len(times))
    position = np.arange(len(times)) - np.repeat(starts + (lengths - 1) / 2, lengths)
    middles = np.add.reduceat(times, starts) / lengths
    centred = times - np.repeat(middles, lengths)
    if (slope := position @ centred) > 0:
        step = float(slope / (position @ position))
    return step, middles - step * (lengths - 1) / 2, float(np.ptp(centred - step * position))


def _unit_s(name: str, step: float, rate_hz: float | None) -> float:
    if rate_hz:
        for unit_s in (1.0, 1e-3, 1e-6, 1e-9, 1 / rate_hz):
            if math.isclose(step * unit_s * rate_hz, 1, rel_tol=0.01):
                return unit_s
    if step < 0.99:
        if step > 0.05:
            warn(
                f"{name}: the times are taken as seconds. If they are milliseconds, pass --fs {1e3 / step:g}."
            )
        return 1.0
    if 1.01 < step <= 20:
        warn(f"{name}: the times rise by {step:g}, so they are taken as milliseconds: {1e3 / step:g} Hz.")
        return 1e-3
    raise InputError(
        f"{name}: the times rise by {step:g} and name no unit, so the sampling rate is not known. "
        "Give it with --fs HZ, or head the column with its unit, as in 'time (ms)'."
    )


def _simplest_rate(fitted_hz: float, tolerance: float, expected_hz: float | None) -> float:
    """Return the expected rate, or else the one with fewest decimals, among those that the times allow."""
    candidates = [expected_hz or 0, *(round(fitted_hz, digits) for digits in range(7))]
    allowed = (rate for rate in candidates if math.isclose(rate, fitted_hz, rel_tol=min(tolerance, 0.01)))
    return float(next(allowed, fitted_hz))


def _judge_scatter(name: str, scatter_s: float, rate_hz: float) -> None:
    uneven = f"{name}: the times stray over {seconds(scatter_s)} from an even {rate_hz:g} Hz."
    if scatter_s > max(_MOST_DRIFT_S, 2 / rate_hz):
        raise InputError(f"{uneven} Resample the signals to one rate, or remove the times and pass --fs.")
    if scatter_s > 2 / rate_hz:
        warn(f"{uneven} The samples are taken as evenly spaced.")
