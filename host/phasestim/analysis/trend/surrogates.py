"""The whole search for a trend, repeated on surrogates.

Sliding by one sample a hundred times over would take hours. So the search runs on windows that overlap
by half, at the lowest rate that holds the band, and the real signal is scored in the same way.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from phasestim.analysis.trend.search import by_channel, channel_scores, margins
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.dsp.phase import mean_phasor_products
from phasestim.dsp.surrogates import random_phases

MEASURES = ("correlation", "mpc")

_FEWEST_HOP_SAMPLES = 8


@dataclass(frozen=True)
class Scores:
    """The best score of each search."""

    observed: np.ndarray
    """(measure, direction)"""
    same_spectra: np.ndarray
    """(surrogate, measure, direction), with all auto- and cross-spectra kept."""
    shuffled: np.ndarray
    """(surrogate, direction), of MPC, with each channel's phases in turn shuffled against the others."""


@dataclass(frozen=True)
class CoarseBand:
    """The spectrum of a band's analytic signal, over a whole number of hops."""

    spectrum: np.ndarray
    hop_count: int
    hop_s: float


def coarse_band(analytic: np.ndarray, rate_hz: float, high_hz: float, window_s: float) -> CoarseBand:
    hop = round(window_s * rate_hz / 2)
    hop_count = analytic.shape[1] // hop
    while fft.next_fast_len(hop_count) != hop_count:
        hop_count -= 1
    # An octave above the band the filter passes under 1 % of the power.
    per_hop = fft.next_fast_len(max(math.ceil(min(2 * high_hz / rate_hz, 0.5) * hop), _FEWEST_HOP_SAMPLES))
    spectrum = np.zeros((len(analytic), hop_count * per_hop), np.complex64)
    kept = min(spectrum.shape[1], hop_count * hop // 2)
    for row, values in zip(spectrum, analytic, strict=True):
        row[:kept] = fft.fft(values[-hop_count * hop :], norm="forward")[:kept]
    return CoarseBand(spectrum, hop_count, hop / rate_hz)


def search_scores(
    band: CoarseBand,
    lengths_s: Sequence[float],
    settings: TrendSettings,
    rng: np.random.Generator,
    step_done: Callable[[], None],
) -> Scores:
    """Search the signal, and each surrogate, over all lengths and channels."""
    size = len(band.spectrum)
    a, b = np.triu_indices(size, 1)
    longest = (band.hop_count - 1) // 3
    lengths = sorted({min(max(1, round(length_s / band.hop_s)), longest) for length_s in lengths_s})

    def in_hops(spectrum: np.ndarray) -> np.ndarray:
        """Return the signal as (hop, channel, sample)."""
        signal = fft.ifft(spectrum, norm="forward", overwrite_x=True)
        return signal.reshape(size, band.hop_count, -1).swapaxes(0, 1)

    def best(channel_margins: np.ndarray) -> np.ndarray:
        return channel_scores(channel_margins, settings.share).max(axis=(1, 2))

    def both_measures(hops: np.ndarray) -> list[np.ndarray]:
        """Score correlation, turn `hops` into unit phasors in place, and score MPC."""
        products = mean_phasor_products(hops).real
        shared = _windows(products[:, a, b])
        if settings.rule != "published":
            sizes = np.sqrt(_windows(products.diagonal(axis1=1, axis2=2))) + 1e-15
            shared /= sizes[a] * sizes[b]
        hops *= 1 / (np.abs(hops) + np.finfo(np.float32).tiny)
        locked = _windows(mean_phasor_products(hops)[:, a, b])
        return [best(by_channel(margins(curves, lengths), size)) for curves in (shared, locked)]

    real = in_hops(band.spectrum.copy())
    observed = both_measures(real)
    conjugate = np.conjugate(real, out=real).swapaxes(1, 2)
    same_spectra, shuffled = [], []
    for _ in range(settings.surrogates):
        surrogate = in_hops(random_phases(band.spectrum, rng))
        same_spectra.append(both_measures(surrogate))
        # A surrogate channel is a real one with new phases, so it also serves against the real others.
        against_real = margins(_windows((surrogate @ conjugate).reshape(band.hop_count, -1)), lengths)
        shuffled.append(best(np.where(np.eye(size), -np.inf, against_real.reshape(2, -1, size, size))))
        step_done()
    return Scores(np.array(observed), np.array(same_spectra), np.array(shuffled))


def _windows(hop_products: np.ndarray) -> np.ndarray:
    """Turn (hop, curve) products into (curve, window) values, up to a constant factor."""
    return np.ascontiguousarray(np.abs(hop_products[1:] + hop_products[:-1]).T)
