"""The signal before an onset, and its analytic signal in a band. Nothing after the onset is read."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from phasestim.analysis.periods import Episode, Unusable, at_most_rate, stretches_within
from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.dsp.filters import bandpass, notch_mains
from phasestim.dsp.phase import analytic_signal, flat_samples

_PAPER_RATE_HZ = 1000
_PAPER_BEFORE_S = 900
_PAPER_VALUES = 20 * _PAPER_BEFORE_S * 1100  # Its largest job: 20 channels, at a rate that is not resampled.
_MOST_VALUES = 200_000_000
_MOST_CURVE_VALUES = 100_000_000
_DEFAULT_CURVE_VALUES = 20_000_000
_READ_VALUES = 2**21
_FILTER_ORDER = 2
_MIRRORED_S = 3


@dataclass(frozen=True)
class Approach:
    """The unbroken signal that ends at an onset, without the mains, each channel scaled to unit size."""

    channels: tuple[str, ...]
    rate_hz: float
    samples: np.ndarray
    notes: tuple[str, ...]

    @property
    def duration_s(self) -> float:
        return self.samples.shape[1] / self.rate_hz

    def analytic(self, band: FrequencyBand) -> np.ndarray:
        """Return the band's analytic signal, whose real part is the filtered signal."""
        count = self.samples.shape[1]
        # The last moments are the ones under test. A mirror image gives them no step to ring on.
        margin = round(max(_MIRRORED_S, 3 / band.low_hz) * self.rate_hz)
        trailing = fft.next_fast_len(count + 2 * margin, real=True) - count - margin
        analytic = np.empty(self.samples.shape, np.complex64)
        for row, values in zip(analytic, self.samples, strict=True):
            mirrored = np.pad(values, (margin, trailing), "reflect")
            filtered = bandpass(mirrored, self.rate_hz, band.low_hz, band.high_hz, _FILTER_ORDER)
            row[:] = analytic_signal(filtered.astype(np.float32))[margin : margin + count]
        return analytic


def read_approach(episode: Episode, settings: TrendSettings) -> Approach:
    if episode.onset_s is None:
        raise Unusable("a trend ends at a seizure's onset, and none is marked. Pass --seizure ONSET:OFFSET")
    recording = at_most_rate(episode.recording, _PAPER_RATE_HZ, settings.bands)
    rate_hz, size = recording.sampling_rate_hz, len(recording.channels)
    available_s, notes = episode.onset_s - episode.earliest_s, []

    def affordable_s(values: int, curve_values: int) -> int:
        return int(min(values / size / rate_hz, curve_values / size**2 * settings.point_s * 2))

    before_s = min(available_s, settings.before_s or _PAPER_BEFORE_S)
    if settings.before_s is None and before_s > (
        usual_s := affordable_s(_PAPER_VALUES, _DEFAULT_CURVE_VALUES)
    ):
        before_s = usual_s
        notes.append(
            f"With {size} channels, {usual_s} s are read. For more, give --before-s or fewer --channels."
        )
    if before_s > (longest_s := affordable_s(_MOST_VALUES, _MOST_CURVE_VALUES)):
        raise Unusable(
            f"{size} channels allow --before-s {longest_s} at most. Give that, or fewer --channels"
        )
    wanted, stop = round((episode.onset_s - before_s) * rate_hz), round(episode.onset_s * rate_hz)
    start = next((first for first, last in stretches_within(recording, wanted, stop) if last == stop), stop)
    samples = np.empty((size, stop - start), np.float32)
    offsets = recording.read(start, start + 1)  # Single precision has no digits to spare for them.
    for first in range(start, stop, piece := _READ_VALUES // size):
        samples[:, first - start : first - start + piece] = (
            recording.read(first, min(first + piece, stop)) - offsets
        )

    window = round(settings.window_s * rate_hz)
    flat = np.array([flat_samples(row, window) for row in samples])
    # A pause on all channels is a gap that the file does not declare.
    resumed = int(np.flatnonzero(flat.all(axis=0)).max(initial=-1)) + 1
    samples, live = samples[:, resumed:], ~flat[:, resumed:].any(axis=1)
    if start + resumed > wanted:
        notes.append(f"A gap or a flat stretch leaves {samples.shape[1] / rate_hz:.1f} s before the onset.")
    if live.sum() < 2:
        raise Unusable("fewer than 2 channels are free of flat stretches before the onset")
    names = np.array(recording.channels, object)
    if not live.all():
        samples = samples[live]
        notes.append(f"Left out for a flat stretch: {', '.join(names[~live])}.")
    mains_hz = recording.mains_hz()
    for row in samples if samples.size else ():
        cleaned = notch_mains(row - row.mean(dtype=float), rate_hz, mains_hz)
        row[:] = cleaned / (cleaned.std() or 1)
    return Approach(tuple(names[live]), rate_hz, samples, tuple(notes))
