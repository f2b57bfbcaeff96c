"""Choosing the channels, bands and pairs that a board will measure, from a quick look at all of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import windows

from phasestim.dsp.phase import mpc_matrix
from phasestim.fitting.detector.excerpts import Excerpt, spread_evenly
from phasestim.plan import Band
from phasestim.recording import Recording

BASE_BANDS_HZ = ((3, 8), (8, 14), (14, 28))
"""Where most seizures show, and muscle little. They are always measured."""
_FURTHER_BANDS_HZ = ((4, 40), (28, 45), (45, 70), (70, 110), (110, 190))
_HIGHEST_SHARE_OF_RATE = 0.45
_HIGHEST_ON_SCALP_HZ = 40  # Above this is mostly muscle.

_SEIZURES, _WINDOWS, _ICTAL_S = 8, 24, 30.0
_MOST_READ_AT_ONCE = 2**16  # samples
_LEAST_OCTAVES, _LEAST_MPC = 0.2, 0.07  # spreads, so that very steady features do not win by little
_PAIRS_PER_BAND, _PAIRS_PER_CHANNEL = 12, 3
_CLEAR_EFFECT, _AMPLE_EFFECT, _BETTER = 0.8, 2.2, 1.15  # Effects are the arcsinh of a number of spreads.

_Array = NDArray[np.floating]
_Edges = tuple[int, int]


@dataclass(frozen=True)
class _Moments:
    mean: _Array
    variance: _Array


def survey(
    excerpts: Sequence[Excerpt], channel_count: int, pair_count: int, scalp: bool
) -> tuple[tuple[str, ...], tuple[Band, ...]]:
    """Return the channels and the bands, with their pairs, that seizures change most."""
    recording = excerpts[0].recording
    highest_hz = _HIGHEST_ON_SCALP_HZ if scalp else _HIGHEST_SHARE_OF_RATE * recording.sampling_rate_hz
    candidates = [*BASE_BANDS_HZ, *(band for band in _FURTHER_BANDS_HZ if band[1] <= highest_hz)]
    effects = _effects(excerpts, candidates)
    amplitude = np.einsum("bcc->bc", effects).copy()
    synchrony = effects * (1 - np.eye(len(recording.channels)))

    places = _useful_bands(synchrony, amplitude)
    merits = amplitude[places].max(axis=0) + synchrony[places].max(axis=(0, 2))
    rows = np.sort(np.argsort(-merits, kind="stable")[:channel_count])
    channels = tuple(recording.channels[row] for row in rows)
    bands = []
    for place in places:
        count = min(_PAIRS_PER_BAND, pair_count // len(places))
        pairs = _best_pairs(synchrony[place][np.ix_(rows, rows)], channels, count)
        unpaired = tuple(name for name in channels if not any(name in pair for pair in pairs))
        low_hz, high_hz = candidates[place]
        bands.append(Band(low_hz=low_hz, high_hz=high_hz, pairs=pairs, channels=unpaired))
    return channels, tuple(bands)


def _useful_bands(synchrony: _Array, amplitude: _Array) -> list[int]:
    """A further band costs a board much, so it must show clearly what the base bands show weakly."""
    places = list(range(len(BASE_BANDS_HZ)))
    merits = np.array([np.sort(m.reshape(len(m), -1))[:, -4:].mean(axis=1) for m in (synchrony, amplitude)])
    for measure in merits:
        clearly_better = measure.max() > max(_CLEAR_EFFECT, _BETTER * measure[places].max())
        if clearly_better and merits[:, places].max() < _AMPLE_EFFECT:
            places.append(int(measure.argmax()))
    return places


def _best_pairs(effects: _Array, channels: Sequence[str], count: int) -> tuple[tuple[str, str], ...]:
    """No channel is in many pairs, so that one bad electrode cannot move them all."""
    firsts, seconds = np.triu_indices(len(channels), 1)
    chosen: list[tuple[int, int]] = []
    uses: Counter[int] = Counter()
    for place in np.argsort(-effects[firsts, seconds], kind="stable"):
        pair = int(firsts[place]), int(seconds[place])
        if len(chosen) < count and max(uses[row] for row in pair) < _PAIRS_PER_CHANNEL:
            chosen.append(pair)
            uses.update(pair)
    return tuple((channels[first], channels[second]) for first, second in sorted(chosen))


def _effects(excerpts: Sequence[Excerpt], bands: Sequence[_Edges]) -> _Array:
    """(band, channel, channel): how much seizures change each MPC and, on the diagonal, each amplitude."""
    count = len(excerpts[0].recording.channels)
    least = np.where(np.eye(count), _LEAST_OCTAVES, _LEAST_MPC).astype(np.float32)
    total, used = np.zeros((len(bands), count, count), np.float32), 0
    longest = max(excerpts, key=lambda excerpt: excerpt.baseline_s)
    for excerpt in spread_evenly([excerpt for excerpt in excerpts if excerpt.seizure_s], _SEIZURES):
        calm = excerpt if excerpt.baseline_s >= 4 else longest
        onset_s = excerpt.end_s - excerpt.seizure_s
        rest = _moments(calm, calm.start_s, calm.start_s + calm.baseline_s, bands)
        ictal = _moments(excerpt, onset_s, min(excerpt.end_s, onset_s + _ICTAL_S), bands)
        if rest and ictal:
            effect = (ictal.mean - rest.mean) / np.sqrt(rest.variance + least**2)
            total += np.arcsinh(effect)  # so that one violent seizure does not outvote the others
            used += 1
    # Rounding keeps the order of near ties from depending on the BLAS library's threads.
    return np.abs(total / np.float32(max(used, 1))).round(3)


def _moments(excerpt: Excerpt, start_s: float, end_s: float, bands: Sequence[_Edges]) -> _Moments | None:
    """Of one-second windows, whose spectra therefore have one bin for each hertz."""
    recording = excerpt.recording
    length = round(recording.sampling_rate_hz)
    starts = spread_evenly(range(round(start_s * length), round((end_s - 1) * length) + 1, length), _WINDOWS)
    taper, ramp = windows.tukey(length, 0.5), np.linspace(0, 1, length)
    sums, count = np.zeros((2, len(bands), len(recording.channels), len(recording.channels)), np.float32), 0
    for samples in _batches(recording, starts, length):
        samples -= samples[..., :1] + (samples[..., -1:] - samples[..., :1]) * ramp
        spectra = fft.rfft(((samples - samples.mean(axis=2, keepdims=True)) * taper).astype(np.float32))
        measures = np.array([_band_measures(spectra[..., low:high]) for low, high in bands])
        sums[0] += measures.sum(axis=1)
        sums[1] += np.square(measures).sum(axis=1)
        count += len(samples)
    return (
        _Moments(sums[0] / count, np.maximum(sums[1] / count - (sums[0] / count) ** 2, 0)) if count else None
    )


def _batches(recording: Recording, starts: Sequence[int], length: int) -> Iterator[_Array]:
    """(window, channel, sample), without those that a gap touches. Windows close together are read as one."""
    reach = max(_MOST_READ_AT_ONCE // len(recording.channels), 1)
    for _, group in groupby(starts, lambda start: (start - starts[0]) // reach):
        near = list(group)
        samples = recording.read(near[0], near[-1] + length)
        cut = (samples[:, start - near[0] :][:, :length] for start in near)
        if whole := [each for each in cut if each.shape[1] == length and np.isfinite(each).all()]:
            yield np.array(whole)


def _band_measures(bins: NDArray[np.complex64]) -> _Array:
    """From (window, channel, bin) to (window, channel, channel)."""
    analytic = fft.ifft(bins, fft.next_fast_len(2 * bins.shape[2]))
    amplitude = np.abs(analytic) + np.float32(1e-20)
    measures, channels = mpc_matrix(analytic / amplitude), np.arange(bins.shape[1])
    measures[:, channels, channels] = np.log2(amplitude.mean(axis=2))
    return measures
