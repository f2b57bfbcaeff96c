"""The true phase and the calibrated ecHT, from their definitions and SciPy alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, freqz, hilbert, sosfiltfilt


def analytic(signal, rate_hz, band_hz):
    return hilbert(sosfiltfilt(butter(4, band_hz, "bandpass", fs=rate_hz, output="sos"), signal))


def misses_deg(signal, rate_hz, band_hz, pulses_s, phase_deg):
    """The absolute error of each pulse."""
    phase = np.unwrap(np.angle(analytic(signal, rate_hz, band_hz)))
    at_pulses = np.degrees(np.interp(np.asarray(pulses_s) * rate_hz, np.arange(len(signal)), phase))
    return np.abs((at_pulses - phase_deg + 180) % 360 - 180)


def textbook_echt(windows, rate_hz, band_hz):
    """The last sample of each window's analytic spectrum times a causal band-pass."""
    frequencies_hz = np.fft.fftfreq(windows.shape[1], 1 / rate_hz)
    response = freqz(*butter(2, band_hz, "bandpass", fs=rate_hz), frequencies_hz, fs=rate_hz)[1]
    return np.fft.ifft(np.fft.fft(hilbert(windows)) * response)[:, -1]


def calibrated_echt_error_deg(signal, rate_hz, band_hz):
    """Four cycles and no delay: calibrated on the first half, scored on the second's stronger half."""
    length = round(4 * rate_hz / np.mean(band_hz))
    every = max(length // 20, 1)
    estimate = textbook_echt(sliding_window_view(signal, length)[::every], rate_hz, band_hz)
    truth = analytic(signal, rate_hz, band_hz)[length - 1 :: every]
    first, second = np.array_split(truth * estimate.conj(), 2)
    amplitude = np.abs(truth[len(first) :])
    return np.abs(np.angle(second[amplitude > np.median(amplitude)] / first.sum(), deg=True)).mean()
