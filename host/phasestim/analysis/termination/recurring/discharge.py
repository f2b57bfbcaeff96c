"""How fast a discharge repeats. Sharp spikes lock the fast IMFs with no fast rhythm, so the IMFs cannot say.

This is pitch tracking by autocorrelation, on the part of the sites' signal that the baseline lacks.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from phasestim.analysis.termination.bands import HIGHEST_HZ, Bands
from phasestim.analysis.termination.lines import remove_lines
from phasestim.analysis.termination.recurring.result import Discharge
from phasestim.analysis.termination.window import TerminationWindow
from phasestim.dsp.filters import bandpass
from phasestim.dsp.phase import analytic_signal, mpc_matrix

REGULAR = 0.5
_DISCERNIBLE = 0.25
_CLEAR_BURSTS = 0.45  # one row of noise reaches 0.4
_FRAME_S, _HOP_S = 2.0, 0.5
_LONGEST_CYCLE_S = 0.8
_FINER = 4  # lags between the samples, for cycles of only a few of them
_NEARLY_BEST = 0.6  # a multiple of a cycle repeats as well as the cycle, so the first such peak is taken
_FASTEST_BURSTS_HZ = 15.0
_MOST_SITES = 16


def measure_discharge(
    window: TerminationWindow, rows: np.ndarray, lines_hz: Sequence[float]
) -> tuple[Discharge | None, Discharge | None]:
    """Return the waves if they are regular and locked between the `rows`, and the bursts if there are any."""
    rate_hz, rows = window.rate_hz, rows[:: math.ceil(len(rows) / _MOST_SITES)]
    samples = remove_lines(window.samples[rows], rate_hz, [*window.other_lines_hz, *lines_hz])
    if window.rest is not None:
        samples = _new_part(samples, window.rest[:, rows], rate_hz)
    samples = bandpass(samples, rate_hz, 1.0, HIGHEST_HZ)
    waves = _track("waves", samples, rate_hz)
    if waves and (waves.regularity < REGULAR or _plv(samples, rate_hz, waves.rate_hz) < REGULAR):
        waves = None
    sharpness = np.abs(analytic_signal(np.diff(samples))).mean(axis=0, keepdims=True)
    bursts = _track("bursts", bandpass(sharpness, rate_hz, 1.0, _FASTEST_BURSTS_HZ), rate_hz)
    if bursts and (bursts.regularity < _CLEAR_BURSTS or (waves and bursts.rate_hz > waves.rate_hz / 3)):
        bursts = None
    return waves, bursts


def _new_part(samples: np.ndarray, rest: np.ndarray, rate_hz: float) -> np.ndarray:
    """Wiener's filter, with the baseline as the noise."""
    hz, power = signal.welch(samples, rate_hz, nperseg=round(rate_hz))
    _, rest_power = signal.welch(rest, rate_hz, nperseg=round(rate_hz))
    share = 1 - rest_power.mean(axis=(0, 1)) / np.maximum(power.mean(axis=0), 1e-100)
    count = samples.shape[1]
    gains = np.interp(fft.rfftfreq(count, 1 / rate_hz), hz, np.clip(share, 0.01, 1))
    return fft.irfft(fft.rfft(samples) * gains, count)


def _plv(samples: np.ndarray, rate_hz: float, centre_hz: float) -> float:
    phasors = np.hstack(tuple(Bands(samples, rate_hz, math.inf).phasors(centre_hz)))
    return float(mpc_matrix(phasors)[np.triu_indices(len(samples), 1)].mean())


def _track(of: Literal["waves", "bursts"], samples: np.ndarray, rate_hz: float) -> Discharge | None:
    length = round(_FRAME_S * rate_hz)
    taper = signal.windows.hann(length)
    frames = sliding_window_view(samples, length, axis=1)[:, :: round(_HOP_S * rate_hz)]
    power = (np.abs(fft.rfft(frames * taper, 2 * length)) ** 2).sum(axis=0)
    lags = round(_LONGEST_CYCLE_S * rate_hz * _FINER)
    likeness = fft.irfft(power, 2 * length * _FINER)[:, :lags]
    likeness /= fft.irfft(np.abs(fft.rfft(taper, 2 * length)) ** 2, 2 * length * _FINER)[:lags]
    cycles = np.array([_cycle(row / row[0]) for row in likeness if row[0] > 0]).reshape(-1, 2)
    if not len(cycles) or (regularity := float(np.median(cycles[:, 1]))) < _DISCERNIBLE:
        return None
    clear = cycles[cycles[:, 1] >= max(_DISCERNIBLE, regularity / 2), 0]
    rates_hz = ndimage.median_filter(rate_hz * _FINER / clear, 3, mode="nearest")
    first_hz, last_hz = (float(np.median(part)) for part in (rates_hz[:3], rates_hz[-3:]))
    drift = float(rates_hz.std() / rates_hz.mean())
    return Discharge(of, float(np.median(rates_hz)), first_hz, last_hz, drift, min(regularity, 1.0))


def _cycle(likeness: np.ndarray) -> tuple[float, float]:
    """Return the lag of one cycle in an autocorrelation, and how well the signal repeats after it."""
    peaks, _ = signal.find_peaks(likeness)
    # A ripple on a slow wave is no cycle, so a peak counts only as far as it rises over the dip before it.
    heights = likeness[peaks] - np.maximum(np.minimum.accumulate(likeness)[peaks], 0)
    if not len(peaks) or heights.max() <= 0:
        return 1.0, 0.0
    first = int(np.argmax(heights >= _NEARLY_BEST * heights.max()))
    before, top, after = likeness[peaks[first] - 1 : peaks[first] + 2]
    return peaks[first] + 0.5 * (before - after) / min(before - 2 * top + after, -1e-12), heights[first]
