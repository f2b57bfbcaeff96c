"""The tracker's filters: linear estimates, from past rises, of the analytic signal and the next rise.

They are Wiener filters for an autoregressive model of the signal. That takes far less signal than fitting
the taps to the true phase, since the model learns from every step, and the taps would from every few cycles.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import linalg
from scipy import signal as scipy_signal

from phasestim.plan.tracker import LARGEST_TAP, MAX_STEP_SAMPLES, MAX_TAPS, TrackerFilters

Values = NDArray[np.float64]

_SPAN_CYCLES = 4.25, 10  # a narrower band rings for longer
_MODEL_CYCLES = 2
_STEPS_PER_COEFFICIENT = 30
_MOST_STEPS = 50_000
_FREQUENCIES = 2**12
_LINE_STEPS, _LINE_RATIO = 512, 8
_TARGET_ORDER = 2  # its short response carries over best to signal unlike the fitted one
_NOISE_FLOOR = 0.01
"""White noise, as a share of the rhythm's amplitude, that keeps the taps from leaning on empty bands."""
_DRIFT = 0.03
"""Power spread over the whole band, as a share of the rhythm's, so that its frequency may move."""
_WANDER = 0.1
"""A random walk, as a share of the rhythm's power in a cycle, for what is left of artefacts' tails."""
_NEXT_RISE_SCALE = 2**10
_CORE_GAIN = 16 / 2**10 * 1.6468 / 4  # Q4 levels, the filter's shift, and CORDIC


def design_filters(
    pieces: Sequence[Values], rate_hz: float, low_hz: float, high_hz: float, delay_ms: float
) -> TrackerFilters:
    """Fit to gap-free pieces of one channel, of which one at least must be some cycles long and not flat."""
    centre_hz = (low_hz + high_hz) / 2
    span_samples = np.clip(2 * centre_hz / (high_hz - low_hz), *_SPAN_CYCLES) * rate_hz / centre_hz
    step = int(np.clip(round(span_samples / MAX_TAPS), 1, MAX_STEP_SAMPLES))
    count = min(round(span_samples / step), MAX_TAPS)
    step_hz = rate_hz / step
    frequencies_hz = np.fft.fftfreq(_FREQUENCIES, 1 / step_hz)
    rises = [np.diff(piece[: len(piece) // step * step].reshape(-1, step).mean(axis=1)) for piece in pieces]
    power = _spectrum(rises, round(_MODEL_CYCLES * step_hz / centre_hz))

    sections = scipy_signal.butter(_TARGET_ORDER, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
    passed = np.abs(scipy_signal.sosfreqz(sections, frequencies_hz, fs=rate_hz)[1]) ** 2
    rise = 1 - np.exp(-2j * np.pi * frequencies_hz / step_hz)
    analytic = np.divide(2 * passed, rise, out=np.zeros_like(rise), where=frequencies_hz > 0)
    in_band = power * np.abs(analytic) ** 2
    # From the middle of the newest step to the middle of the one that begins after the delay.
    ahead = analytic * np.exp(2j * np.pi * frequencies_hz * (delay_ms / 1000 + (step - 0.5) / rate_hz))
    added = _NOISE_FLOOR**2 + _DRIFT * passed / passed.mean()
    wander = _WANDER * centre_hz / step_hz
    power = power + in_band.mean() / 2 * (added * np.abs(rise) ** 2 + wander)

    covariance = np.fft.ifft(power).real
    wanted = np.column_stack([np.fft.ifft(power * ahead)[:count], covariance[1 : count + 1]])
    taps, next_rise = np.linalg.solve(linalg.toeplitz(covariance[:count]), wanted).T
    scale = LARGEST_TAP / np.abs([taps.real, taps.imag]).max()
    mean_hz = np.clip(np.average(frequencies_hz, weights=in_band), low_hz, high_hz)
    return TrackerFilters(
        sampling_rate_hz=rate_hz,
        step_samples=step,
        delay_ms=delay_ms,
        frequency_hz=float(f"{mean_hz:.4g}"),
        gain=float(f"{scale * _CORE_GAIN * step / 2 ** (step - 1).bit_length():.5g}"),
        real=_whole(scale * taps.real),
        imaginary=_whole(scale * taps.imag),
        next_rise=_whole(_NEXT_RISE_SCALE * next_rise.real),
    )


def _spectrum(pieces: Sequence[Values], longest_order: int) -> Values:
    """The model's, except at sharp lines such as the mains', whose power a model gets badly wrong."""
    length = min(_LINE_STEPS, max(map(len, pieces)))
    pieces = [piece[-_MOST_STEPS:] for piece in pieces]
    long_enough = [piece for piece in pieces if len(piece) >= length]
    options = {"window": "blackmanharris", "nperseg": length, "nfft": _FREQUENCIES, "return_onesided": False}
    each = [scipy_signal.welch(piece, **options)[1] for piece in long_enough]
    measured = np.average(each, axis=0, weights=list(map(len, long_enough)))
    modelled = _model_spectrum(pieces, longest_order)
    is_line = np.maximum(measured, modelled) > _LINE_RATIO * np.minimum(measured, modelled)
    return np.where(is_line, measured, modelled)


def _model_spectrum(pieces: Sequence[Values], longest_order: int) -> Values:
    """Of an autoregressive model, fitted forwards and backwards by least squares."""
    order = max(min(longest_order, sum(map(len, pieces)) // _STEPS_PER_COEFFICIENT, MAX_TAPS), 4)
    products, count = np.zeros((order + 1, order + 1)), 0
    for piece in pieces:
        rows = np.array(sliding_window_view(piece, order + 1))
        products += rows.T @ rows
        count += 2 * len(rows)
    products = products + products[::-1, ::-1]
    products += 1e-10 * products[0, 0] * np.eye(order + 1)
    model = np.append(1, -np.linalg.solve(products[1:, 1:], products[1:, 0]))
    return model @ products @ model / count / (np.abs(np.fft.fft(model, _FREQUENCIES)) ** 2 + 1e-30)


def _whole(taps: Values) -> tuple[int, ...]:
    return tuple(np.rint(taps).clip(-LARGEST_TAP, LARGEST_TAP).astype(int).tolist())
