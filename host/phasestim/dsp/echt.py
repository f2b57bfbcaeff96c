"""The endpoint-corrected Hilbert transform (Schreglmann et al. 2021), the usual causal phase estimate."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal as scipy_signal


def echt(
    signal: NDArray[np.floating], rate_hz: float, band_hz: tuple[float, float], cycles: float, order: int
) -> NDArray[np.complex128]:
    """At each sample, the end of the last `cycles`' analytic signal after a causal Butterworth band-pass.

    Every window gets the same linear treatment, so all are done at once as one FIR filter.
    """
    frequencies_hz = np.fft.fftfreq(round(cycles * rate_hz / np.mean(band_hz)), 1 / rate_hz)
    sections = scipy_signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")
    response = scipy_signal.sosfreqz(sections, frequencies_hz, fs=rate_hz)[1]
    taps = np.fft.ifft(2 * response * (frequencies_hz > 0))
    return scipy_signal.oaconvolve(signal, taps)[: len(signal)]
