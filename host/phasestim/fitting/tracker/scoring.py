"""How far pulses fall from their aim, and where the calibrated ecHT would have put them."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy import signal as scipy_signal

from phasestim.dsp.echt import echt
from phasestim.dsp.filters import bandpass
from phasestim.fitting.tracker.filters import Values

Analytic = NDArray[np.complex128]

_ECHT_CYCLES, _ECHT_ORDERS = (2, 3, 4, 6), (1, 2)
_MOST_ECHT_SAMPLES = 200_000


def true_analytic(signal: Values, rate_hz: float, band_hz: tuple[float, float]) -> Analytic:
    """The truth, known only afterwards: the analytic signal of a zero-phase band-pass."""
    return scipy_signal.hilbert(bandpass(signal, rate_hz, *band_hz), fft.next_fast_len(len(signal)))[
        : len(signal)
    ]


def errors_deg(truth: Analytic, pulses: Values, phase_deg: float) -> Values:
    """From -180 to 180, and positive where a pulse is late. `pulses` are in samples."""
    before = np.clip(pulses.astype(int), 0, len(truth) - 2)
    turned = np.angle(truth[before + 1] * truth[before].conj()) * (pulses - before)
    return np.angle(truth[before] * np.exp(1j * (turned - np.radians(phase_deg))), deg=True)


class CalibratedEcht:
    """The ecHT with the window and order that do best on `signal`, less its mean error there."""

    def __init__(self, signal: Values, rate_hz: float, band_hz: tuple[float, float], delay_ms: float) -> None:
        self._rate_hz, self._band_hz, self._delay = rate_hz, band_hz, delay_ms * rate_hz / 1000
        signal = signal[-_MOST_ECHT_SAMPLES:]
        places = np.arange(len(signal), dtype=np.float64) + self._delay
        ahead = np.exp(1j * np.radians(errors_deg(true_analytic(signal, rate_hz, band_hz), places, 0)))
        tried = []
        for cycles, order in product(_ECHT_CYCLES, _ECHT_ORDERS):
            estimate = echt(signal, rate_hz, band_hz, cycles, order)
            misses = (ahead * estimate.conj())[np.abs(estimate) >= np.median(np.abs(estimate))]
            turn = np.exp(1j * np.angle(misses.sum()))
            tried.append((np.abs(np.angle(misses / turn)).mean(), cycles, order, turn))
        _, self._cycles, self._order, self._turn = min(tried, key=lambda each: each[0])

    def crossings(self, signal: Values, phase_deg: float) -> tuple[Values, Values]:
        """Each time, in samples, at which it would fire, and its amplitude then."""
        estimate = echt(signal, self._rate_hz, self._band_hz, self._cycles, self._order)
        past = np.angle(estimate * self._turn * np.exp(-1j * np.radians(phase_deg)))
        rise = np.diff(past)
        at = np.flatnonzero((past[:-1] < 0) & (past[1:] >= 0) & (rise < np.pi))
        return at - past[at] / rise[at] + self._delay, np.abs(estimate[at])
