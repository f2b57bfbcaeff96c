"""A recording's MPC networks, window by window, read in pieces so that memory stays small."""

from collections.abc import Iterator, Sequence

import numpy as np

from phasestim.analysis.settings import FrequencyBand
from phasestim.dsp.filters import fir_bandpass, notch_mains
from phasestim.dsp.phase import flat_samples, unit_phasors, windowed_mpc
from phasestim.recording import Recording

_PIECE_VALUES = 2**19  # Longer pieces fall out of the cache.
# Filters and the Hilbert transform settle in this much neighbouring signal.
_MARGIN_S, _MARGIN_CYCLES = 5, 2.5
_MOST_PIECE_WINDOWS = 100
_FLAT_RUN_S = 0.1


def whole_windows(recording: Recording, starts: np.ndarray, window: int) -> np.ndarray:
    """Mark the windows that lie inside the recording and touch no gap."""
    stretches = np.array([(-1, -1), *recording.stretches()])
    holding = np.searchsorted(stretches[:, 0], np.maximum(starts, -1), "right") - 1
    return starts + window <= stretches[holding, 1]


def networks(
    recording: Recording, bands: Sequence[FrequencyBand], starts: np.ndarray, window: int, hop: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield (band index, window indices, their MPC matrices with a zero diagonal).

    `starts` are first samples, `hop` apart. Windows that touch a gap are not yielded.
    """
    rate_hz, mains_hz, size = recording.sampling_rate_hz, recording.mains_hz(), len(recording.channels)
    margin = round(max(_MARGIN_S, _MARGIN_CYCLES / min(band.low_hz for band in bands)) * rate_hz)
    batch = max(_PIECE_VALUES // (size * max(hop, size)), min(6 * margin // hop, _MOST_PIECE_WINDOWS), 1)
    for first, last in recording.stretches():
        inside = np.arange(np.searchsorted(starts, first), np.searchsorted(starts, last - window, "right"))
        for indices in (inside[place : place + batch] for place in range(0, len(inside), batch)):
            start, stop = starts[indices[0]], starts[indices[-1]] + window
            read_from = max(first, start - margin)
            samples = recording.read(read_from, min(last, stop + margin))
            wanted = np.s_[:, start - read_from : stop - read_from]
            flat = flat_samples(samples, max(round(_FLAT_RUN_S * rate_hz), 8))[wanted]
            samples = notch_mains(samples, rate_hz, mains_hz)
            # Single precision halves the time, and must not overflow whatever the unit.
            samples /= np.abs(samples).max(axis=1, keepdims=True) + np.finfo(float).tiny
            for index, band in enumerate(bands):
                filtered = fir_bandpass(samples, rate_hz, band.low_hz, band.high_hz)
                phasors = unit_phasors(filtered.astype(np.float32))[wanted]
                phasors[flat] = 0
                mpc = windowed_mpc(phasors, window, hop)
                mpc[:, range(size), range(size)] = 0
                yield index, indices, mpc
