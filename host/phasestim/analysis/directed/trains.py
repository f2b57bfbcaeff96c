"""From one period of a recording to each channel's events."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import median_abs_deviation, skew

from phasestim.analysis.directed.events import find_events
from phasestim.analysis.directed.settings import DirectedSettings
from phasestim.analysis.directed.waveforms import Asymmetry, compare_waveforms, sharpen
from phasestim.analysis.periods import stretches_within
from phasestim.dsp.filters import notch_mains
from phasestim.recording import Recording

FIRST_S = 3
_READ_VALUES = 2**22
_LARGE_PEAKS, _SHARE_OF_LARGE_PEAKS = 0.9, 0.4
_RHYTHM_SHARE, _RHYTHM_SKEW, _SMOOTHED_CYCLES = 0.5, 0.3, 0.1


@dataclass(frozen=True)
class Trains:
    """Each channel's event samples, the height that they had to reach, and the size of its sharp activity."""

    events: list[np.ndarray]
    fractions: list[np.ndarray]
    """How far each peak lies after its sample, from -0.5 to 0.5."""
    heights_uv: tuple[float, ...]
    sizes_uv: np.ndarray
    first_sizes_uv: np.ndarray
    """In the period's first seconds."""
    asymmetry: Asymmetry


def find_trains(recording: Recording, start: int, stop: int, settings: DirectedSettings) -> Trains:
    rate_hz = recording.sampling_rate_hz
    width = max(2, round(settings.width_ms * rate_hz / 1000))
    samples = _read(recording, start, stop)
    signs, asymmetry = compare_waveforms(samples, rate_hz, width, settings.max_lag_ms / 1000)
    if settings.polarity == "auto":
        samples *= signs[:, None]
        asymmetry = asymmetry.turned(signs)
    elif settings.polarity == "negative":
        samples *= -1
    if settings.height_uv is None and (cycle := _rounded_cycle(samples, width, rate_hz)):
        gaussian_filter1d(samples, _SMOOTHED_CYCLES * cycle, output=samples)
    heights_uv = [
        _height(row, width) if settings.height_uv is None else settings.height_uv for row in samples
    ]
    events = [find_events(*each, width) for each in zip(samples, heights_uv, strict=True)]
    return Trains(
        events=[start + own for own in events],
        fractions=list(map(_fractions, samples, events)),
        heights_uv=tuple(heights_uv),
        sizes_uv=np.array([_size(row, width) for row in samples]),
        first_sizes_uv=np.array([_size(row[: round(FIRST_S * rate_hz)], width) for row in samples]),
        asymmetry=asymmetry,
    )


def _read(recording: Recording, start: int, stop: int) -> np.ndarray:
    """Return the samples without mains, and NaN in gaps."""
    rate_hz, mains_hz = recording.sampling_rate_hz, recording.mains_hz()
    samples = np.full((len(recording.channels), stop - start), np.nan, np.float32)
    for first, last in stretches_within(recording, start, stop):
        offsets = recording.read(first, first + 1)  # Single precision has no digits to spare for them.
        pieces = 1 + (last - first) // max(_READ_VALUES // len(samples), round(2 * rate_hz))
        for a, b in pairwise(np.linspace(first, last, pieces + 1).astype(int)):
            samples[:, a - start : b - start] = notch_mains(recording.read(a, b) - offsets, rate_hz, mains_hz)
    return samples


def _rounded_cycle(samples: np.ndarray, width: int, rate_hz: float) -> float | None:
    """Return the cycle, in samples, of a discharge that is nearly a sine.

    Noise moves such broad peaks far, unless they are smoothed. Smoothing all channels alike moves no lag.
    """
    best_share, cycle, taper = _RHYTHM_SHARE, None, np.hanning(round(rate_hz))
    for row in samples:
        sharp = sharpen(row, width)
        seconds = sharp[: len(sharp) // len(taper) * len(taper)].reshape(-1, len(taper))
        power = (np.abs(np.fft.rfft(seconds * taper)) ** 2).sum(axis=0)
        peak = int(power.argmax())
        if peak and (share := power[peak - 1 : peak + 2].sum() / power.sum()) > best_share:
            best_share, cycle = share, len(taper) / peak if abs(skew(sharp)) < _RHYTHM_SKEW else None
    return cycle


def _fractions(row: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return the top of a parabola through each peak and its neighbours."""
    rise, fall = (row[peaks] - row[peaks + side].astype(float) for side in (-1, 1))
    return (rise - fall) / (2 * (rise + fall))


def _height(row: np.ndarray, width: int) -> float:
    """Return the robust spread of the change over `width` samples or, if more, a share of the large peaks.

    The second keeps the background's peaks from coming between spikes, and so from shortening tau.
    """
    change = row[width:] - row[:-width]
    change = change[np.isfinite(change) & (change != 0)]
    spread = float(median_abs_deviation(change, scale="normal")) if len(change) else 0.0
    peaks = find_events(row, 0, width)
    if not len(peaks):
        return spread
    large = float(np.quantile(row[peaks] - np.maximum(row[peaks - width], row[peaks + width]), _LARGE_PEAKS))
    # In a steady rhythm the spread is that of the rhythm itself, and may pass its peaks.
    return max(min(spread, 0.6 * large), _SHARE_OF_LARGE_PEAKS * large)


def _size(row: np.ndarray, width: int) -> float:
    sharp = np.abs(sharpen(row, width))
    return float(np.quantile(sharp[sharp > 0], 0.95)) if sharp.any() else 0.0
