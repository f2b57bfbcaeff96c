"""The core's features in float64 NumPy: the same causal algorithm, sharing no code with the C."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.signal import oaconvolve

from phasestim.core.signal import Block
from phasestim.plan import Band, Sensing
from phasestim.plan.filters import CIC_ORDER, design_band

_Array = NDArray[np.float64]


def float_features(sensing: Sensing, blocks: Iterable[Block]) -> _Array:
    """Return (window, feature) for the same windows, and in the same units, as `Records.features`."""
    model = FloatModel(sensing)
    features = [np.empty((0, len(sensing.features)))]
    for block in blocks:
        model.gap(block.gap_frames)
        features.append(model.feed(block.frames))
    return np.concatenate(features)


class FloatModel:
    """Fed like a core, block by block, so that a recording of any length takes little memory."""

    def __init__(self, sensing: Sensing) -> None:
        self._sensing = sensing
        self._reset()

    def _reset(self) -> None:
        self._waiting: _Array = np.empty((0, len(self._sensing.channels)))
        self._last: _Array | None = None
        self._lengths = _WindowSums(self._sensing.window_hops)
        self._bands = [_BandModel(self._sensing, band) for band in self._sensing.bands]

    def gap(self, frame_count: int) -> None:
        """Declare missing frames."""
        if frame_count:
            self._reset()

    def feed(self, frames: NDArray[np.int16]) -> _Array:
        """Take (frame, channel), and return the features of the windows that end within them."""
        hop = self._sensing.hop_samples
        self._waiting = np.concatenate([self._waiting, frames])
        whole = len(self._waiting) // hop * hop
        if not whole:
            return np.empty((0, len(self._sensing.features)))
        counts, self._waiting = self._waiting[:whole], self._waiting[whole:]
        steps = np.abs(np.diff(counts, axis=0, prepend=counts[:1] if self._last is None else self._last))
        self._last = counts[-1:]
        lengths = self._lengths.slide(steps.reshape(-1, hop, steps.shape[1]).mean(axis=1))
        lengths *= self._sensing.uv_per_count / self._sensing.window_hops
        return np.hstack([lengths, *(band.feed(counts) for band in self._bands)])


class _WindowSums:
    def __init__(self, hops: int) -> None:
        self._hops = hops
        self._earlier: NDArray | None = None

    def slide(self, hop_sums: NDArray) -> NDArray:
        if self._earlier is None:
            self._earlier = np.zeros((self._hops - 1, hop_sums.shape[1]))
        joined = np.concatenate([self._earlier, hop_sums])
        self._earlier = joined[len(hop_sums) :]
        return np.lib.stride_tricks.sliding_window_view(joined, self._hops, axis=0).sum(axis=-1)


class _BandModel:
    def __init__(self, sensing: Sensing, band: Band) -> None:
        design, names = design_band(sensing, band), sensing.band_channels(band)
        self._sensing, self._decimation = sensing, design.decimation
        self._columns = [sensing.channels.index(name) for name in names]
        self._firsts = [names.index(first) for first, _ in band.pairs]
        self._seconds = [names.index(second) for _, second in band.pairs]
        # The CIC is a cascade of moving sums; with the FIR spread out, the two are one filter.
        spread = np.zeros((len(design.taps) - 1) * design.decimation + 1, complex)
        spread[:: design.decimation] = design.taps / 2.0 ** (design.cic_shift + design.gain_shift)
        self._response = reduce(np.convolve, [np.ones(design.decimation)] * CIC_ORDER, spread)
        self._history = np.zeros((len(self._response) - 1, len(names)))
        self._position = 0
        self._amplitudes = _WindowSums(sensing.amplitude_hops(band))
        self._products = _WindowSums(sensing.band_hops(band))

    def feed(self, counts: _Array) -> _Array:
        joined = np.concatenate([self._history, counts[:, self._columns]])
        self._history = joined[len(counts) :]
        kept = np.arange((-self._position - 1) % self._decimation, len(counts), self._decimation)
        self._position += len(counts)
        analytic = oaconvolve(joined, self._response[:, None], mode="valid", axes=0)[kept]
        # Below one count the phase is rounding noise, so the phasor shrinks instead of keeping unit length.
        amplitudes = np.maximum(np.abs(analytic), 1.0)
        phasors = analytic / amplitudes
        products = phasors[:, self._firsts] * phasors[:, self._seconds].conj()
        hop_starts = np.searchsorted(kept, np.arange(0, len(counts), self._sensing.hop_samples))

        def means(window: _WindowSums, values: NDArray) -> _Array:
            sums = window.slide(np.add.reduceat(np.hstack([np.ones((len(kept), 1)), values]), hop_starts))
            return np.abs(sums[:, 1:] / sums[:, :1])

        microvolts = amplitudes * self._sensing.uv_per_count
        return np.hstack([means(self._amplitudes, microvolts), means(self._products, products)])
