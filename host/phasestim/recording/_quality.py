"""What the samples themselves show: NaN stretches, dead channels, their size, and mains."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording import intervals
from phasestim.recording._signals import Signals
from phasestim.recording.seizures import seconds
from phasestim.recording.source import Samples, Source, block_length
from phasestim.support.words import listed

_PROBE_WINDOWS = 120
_FEWEST_SAMPLES_TO_JUDGE = 32
_FLAT_SHARE = 0.5
_SATURATED_SHARE = 0.2
_MAINS_POWER_RATIO = 3.0
_FEWEST_MAINS_WINDOWS = 8
_MAX_NAN_STRETCHES = 2_000_000
_LARGEST_SAMPLE = 1e30  # Some programs write the largest float where others write NaN.


def find_nan(source: Source, rows: Sequence[int]) -> dict[int, intervals.Spans]:
    """Return the stretches of each row that are not numbers, in one pass over the source."""
    found: dict[int, list[intervals.Spans]] = {}
    stretch_count = 0
    for start, stop in intervals.blocks(
        intervals.complement(source.gaps, source.count), block_length(len(rows))
    ):
        missing = ~(np.abs(source.read(rows, start, stop)) < _LARGEST_SAMPLE)
        for position in np.flatnonzero(missing.any(axis=1)):
            spans = intervals.where(missing[position]) + start
            found.setdefault(rows[int(position)], []).append(spans)
            stretch_count += len(spans)
        if stretch_count > _MAX_NAN_STRETCHES:
            raise InputError(
                f"The samples have more than {_MAX_NAN_STRETCHES:,} separate NaN stretches. "
                "If channels of different rates share one table, resample them to one rate."
            )
    return {row: intervals.union(parts) for row, parts in found.items()}


def judge_nan(name: str, signals: Signals, rows: Sequence[int], keep_all: bool = False) -> dict[int, str]:
    """Warn of NaN stretches, and return the rows that would cost the others most of their time."""
    source = signals.source
    recorded = source.count - intervals.total(source.gaps)
    valid = {row: recorded - intervals.total(signals.nan_spans.get(row, intervals.NO_SPANS)) for row in rows}
    best = max(valid.values())
    left_out = {
        row: f"NaN for {1 - count / recorded:.0%} of the time"
        for row, count in valid.items()
        if count < best / 2 and not keep_all
    }
    kept = [row for row in rows if row not in left_out]
    affected = [row for row in kept if row in signals.nan_spans]
    if intervals.total(signals.gaps_in(kept)) == source.count:
        raise InputError(
            f"{name}: nothing is usable, because at every moment there is a NaN in one of "
            f"{listed(signals.names[row] for row in affected)}. Export it again, or choose other --channels."
        )
    if left_out:
        warn(f"{name}: left out {listed(f'{signals.names[row]} ({why})' for row, why in left_out.items())}.")
    if affected:
        spans = intervals.union(signals.nan_spans[row] for row in affected) / source.rate_hz
        times = listed((f"from {seconds(start_s)} to {seconds(end_s)}" for start_s, end_s in spans[:3]), 3)
        more = f" and in {len(spans) - 3} more stretches" if len(spans) > 3 else ""
        warn(
            f"{name}: NaN, infinite or missing samples in {listed(signals.names[row] for row in affected)} "
            f"{times}{more}. That time is a gap, and no window spans it."
        )
    return left_out


def probe(
    signals: Signals, rows: Sequence[int], length: int, most: int = _PROBE_WINDOWS
) -> Iterator[Samples]:
    """Yield gap-free windows spread evenly over the recording, in the file's own units."""
    stretches = intervals.complement(signals.gaps_in(rows), signals.source.count)
    sizes = stretches[:, 1] - stretches[:, 0]
    length = min(length, int(sizes.max(initial=1)), block_length(len(rows)))
    ends = np.cumsum(sizes // length)
    if not len(ends):
        return
    for window in np.unique(np.linspace(0, ends[-1] - 1, most).round().astype(np.int64)):
        stretch = np.searchsorted(ends, window, "right")
        start = int(stretches[stretch, 0] + (window - ends[stretch] + sizes[stretch] // length) * length)
        yield signals.source.read(rows, start, start + length)


def one_second(signals: Signals) -> int:
    return max(round(signals.source.rate_hz), _FEWEST_SAMPLES_TO_JUDGE)


def typical_spreads(signals: Signals, rows: Sequence[int]) -> Samples:
    """Return each row's median standard deviation over one-second windows that are not flat, or 0."""
    windows = probe(signals, rows, one_second(signals), _PROBE_WINDOWS // 4)
    spreads = np.reshape([w.std(axis=1) * (np.ptp(w, axis=1) > 0) for w in windows], (-1, len(rows)))
    return np.array([np.median(own[own > 0]) if own.any() else 0.0 for own in spreads.T])


def find_dead(
    signals: Signals, rows: Sequence[int], full_scale: Mapping[int, tuple[float, float] | None]
) -> dict[int, str]:
    """Return the rows that are flat or saturated."""
    summaries = []
    for window in probe(signals, rows, one_second(signals)):
        if window.shape[1] < _FEWEST_SAMPLES_TO_JUDGE:
            return {}
        low, high = window.min(axis=1), window.max(axis=1)
        at_low, at_high, held = window == low[:, None], window == high[:, None], np.diff(window) == 0
        held_low, held_high = (held & at_low[:, 1:]).mean(axis=1), (held & at_high[:, 1:]).mean(axis=1)
        summaries.append((low, high, held_low, held_high, (~at_low & ~at_high).any(axis=1)))
    if not summaries:
        return {}
    low, high, held_low, held_high, graded = np.array(summaries).transpose(1, 0, 2)
    spread = (high - low) * np.abs(signals.uv_per_unit[list(rows)])
    # Rounding noise left by a filter is flat too. A pause on all channels counts against none.
    still = spread <= 1e-6 * np.median(spread, axis=1, keepdims=True)
    running = ~still.all(axis=1)
    if not running.any():
        return dict.fromkeys(rows, "flat")
    lowest, highest = low.min(axis=0), high.max(axis=0)
    clipped = (held_low * (low == lowest) + held_high * (high == highest))[running]
    # A seizure may clip the very channel that it starts in, so only clipping nearly throughout counts.
    saturated = ((clipped > _SATURATED_SHARE).mean(axis=0) > 0.8) | (
        (clipped > 0.9).mean(axis=0) > _SATURATED_SHARE
    )
    dead = {}
    for position, row in enumerate(rows):
        limits = full_scale[row]
        at_limit = limits is not None and bool(
            np.isclose([[lowest[position]], [highest[position]]], limits, rtol=1e-3).any()
        )
        square_wave = limits is not None and not at_limit and not graded[:, position].any()
        if still[running, position].mean() > _FLAT_SHARE:
            dead[row] = "flat"
        elif saturated[position] and not square_wave:
            dead[row] = "saturated"
    return dead


def find_mains_hz(signals: Signals, rows: Sequence[int]) -> int | None:
    """Return whichever of 50 and 60 Hz stands further above its neighbours, if either clearly does."""
    rate_hz = signals.source.rate_hz
    rows = rows[:: 1 + len(rows) // 64]
    candidates = [mains for mains in (50, 60) if mains + 1 < rate_hz / 2]
    length = round(rate_hz)
    if not candidates:
        return None
    spectra = [
        np.abs(np.fft.rfft((window - window.mean(axis=1, keepdims=True)) * np.hanning(length))[:, :67]) ** 2
        for window in probe(signals, rows, length)
        if window.shape[1] == length
    ]
    if not spectra:
        return None
    # The median over time ignores a seizure's rhythm, which passes; mains stays.
    power = np.median(spectra, axis=0) + np.finfo(float).tiny
    ratios = {}
    for mains in candidates:
        sides = [power[:, mains - 6 : mains - 2], power[:, mains + 3 : mains + 7]]
        floor = np.max([side.mean(axis=1) for side in sides if side.size], axis=0)
        ratios[mains] = np.quantile(power[:, mains] / np.maximum(floor, 1e-12 * power.max(axis=1)), 0.75)
    best = max(ratios, key=ratios.__getitem__)
    needed = _MAINS_POWER_RATIO * max(1, _FEWEST_MAINS_WINDOWS / len(spectra)) ** 0.7
    return best if ratios[best] > needed else None
