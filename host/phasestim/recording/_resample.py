"""Resampling by any ratio, in blocks, never across a gap.

SciPy's polyphase resampler needs a ratio of small integers, and rounding a rate such as 999.412 Hz to one
lets times drift over hours. Here each output sample is a windowed-sinc sum around its own true time, so
its value does not depend on the block that it is read in. From a rate many times higher, such as 30 kHz,
a short filter first thins the samples by a whole factor, which leaves the long sum little to do.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from phasestim.recording import intervals
from phasestim.recording.intervals import Spans
from phasestim.recording.source import Samples, block_length

# In terms of the lower rate: flat to 0.41 of it, and 70 dB down from 0.51.
_HALF_WIDTH = 24
_CUTOFF = 0.46
_KAISER_BETA = 7.0
_PHASES = 8192
_STEP_AFTER_THINNING, _LEAST_THINNING = 4, 4
_THINNING_HALF_WIDTH, _THINNING_BETA = 4, 10.0


class Resampler:
    """Maps `count` samples with `gaps` to a grid whose samples are `step` old samples apart."""

    def __init__(self, count: int, gaps: Spans, step: float) -> None:
        self._step = step
        self._old_stretches = intervals.complement(gaps, count)
        self.count = math.ceil(count / step - 1e-6)
        # Rounded outwards, so that the shortest gap survives.
        widened = np.column_stack([np.floor(gaps[:, 0] / step + 1e-6), np.ceil(gaps[:, 1] / step - 1e-6)])
        self.gaps = intervals.union([widened.clip(0, self.count)])
        self._stretches = intervals.complement(self.gaps, self.count)

    def read(self, read_old: Callable[[int, int], Samples], row_count: int, start: int, stop: int) -> Samples:
        """Return new samples `start` to `stop`, NaN in gaps."""
        from scipy.sparse import csr_array

        factor = int(self._step / _STEP_AFTER_THINNING)
        factor = factor if factor >= _LEAST_THINNING else 1
        step = self._step / factor
        kernels = _kernels(step)
        phases, taps = kernels.shape[0] - 1, kernels.shape[1]
        length = block_length(max(2 * taps, math.ceil(2 * row_count * max(1, self._step))))
        length *= 1 + (factor > 1)  # Thinning makes no copy of the block.
        result = np.full((row_count, stop - start), np.nan)
        for first, last in intervals.blocks(intervals.within(self._stretches, start, stop), length):
            times = np.arange(first, last) * step
            whole = times.astype(np.int64)
            stretch = np.searchsorted(self._old_stretches[:, 0], times[0] * factor + 0.5, "right") - 1
            begin, end = self._old_stretches[stretch].tolist()
            low, high = int(whole[0]) - taps // 2 + 1, int(whole[-1]) + taps // 2 + 1
            old = _thinned(partial(_padded, read_old, begin, end), factor, low, high).T
            weights = kernels[np.rint((times - whole) * phases).astype(np.intp)]
            columns = (whole - whole[0]).astype(np.int32)[:, None] + np.arange(taps, dtype=np.int32)
            row_starts = np.arange(0, weights.size + 1, taps, dtype=np.int32)
            matrix = csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(len(times), len(old)))
            result[:, first - start : last - start] = (matrix @ old).T
        return result

    def read_held(
        self, read_old: Callable[[int, int], Samples], row_count: int, start: int, stop: int
    ) -> Samples:
        """As `read`, but a gap holds the nearest value, for a caller that rounds its gaps differently."""
        result = self.read(read_old, row_count, start, stop)
        for first, last in [*intervals.within(self.gaps, start, stop), [max(start, self.count), stop]]:
            if first < last:
                times = np.arange(first, last) * self._step
                edges = (self._old_stretches - [0, 1]).ravel()
                nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, times)]
                for edge in np.unique(nearest).tolist():
                    result[:, first - start + np.flatnonzero(nearest == edge)] = read_old(edge, edge + 1)
        return result


def _padded(read: Callable[[int, int], Samples], begin: int, end: int, low: int, high: int) -> Samples:
    """Holding the edge value keeps an electrode's offset from ringing at a stretch's ends."""
    samples = read(max(low, begin), min(high, end))
    widths = max(0, begin - low), max(0, high - end)
    return np.pad(samples, ((0, 0), widths), mode="edge") if any(widths) else samples


def _thinned(read: Callable[[int, int], Samples], factor: int, low: int, high: int) -> Samples:
    """Return samples `low` to `high` of a grid that keeps every `factor`th old one."""
    if factor == 1:
        return read(low, high)
    half = _THINNING_HALF_WIDTH
    offsets = np.arange(-half * factor, half * factor) / factor
    kernel = np.sinc(offsets) * np.kaiser(len(offsets) + 1, _THINNING_BETA)[:-1]
    old = read((low - half) * factor, (high + half - 1) * factor)
    sums = old.reshape(len(old), -1, factor) @ (kernel / kernel.sum()).reshape(-1, factor).T
    return np.sum([sums[:, part : part + high - low, part] for part in range(2 * half)], axis=0)


@lru_cache(maxsize=4)
def _kernels(step: float) -> Samples:
    """Return (phase, tap) weights, each phase with a gain of exactly 1 at 0 Hz."""
    from scipy.special import i0

    stretch = max(1.0, step)
    half = math.ceil(_HALF_WIDTH * stretch)
    offsets = np.arange(1 - half, half + 1) - np.linspace(0, 1, math.ceil(_PHASES / stretch) + 1)[:, None]
    window = i0(_KAISER_BETA * np.sqrt(1 - (offsets / half) ** 2))
    kernels = np.sinc(2 * _CUTOFF * offsets / stretch) * window
    return kernels / kernels.sum(axis=1, keepdims=True)
