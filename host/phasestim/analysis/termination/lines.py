"""Finding and removing steady narrow lines: the mains, and other interference.

A notch filter would also take out a seizure's rhythm 2 Hz from the mains, and would ring at the
ends of a 10 s window. A line is therefore removed only where one is found, and by regression.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, signal

LINE_REACH_HZ = 0.4
_MAINS_HZ = (50.0, 60.0)
_HALF_WIDTH_HZ = 0.3
_FLANK_HZ = 4.0
_OVER_FLANK = 8.0
_STEP_HZ = 0.125
# A line that gains this much power in the seizure is more than the interference that was there before.
_GROWTH = 4.0


def is_mains(frequency_hz: float) -> bool:
    """Tell whether a frequency is that of either mains or of one of its harmonics."""
    nearest_hz = (mains_hz * max(round(frequency_hz / mains_hz), 1) for mains_hz in _MAINS_HZ)
    return any(abs(frequency_hz - line_hz) <= LINE_REACH_HZ for line_hz in nearest_hz)


def steady_lines(
    window: np.ndarray, baseline: np.ndarray | None, rate_hz: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the mains lines, and the other lines that stand in the baseline as well as in `window`.

    With no baseline, the lines are those on most channels of `window`.
    """
    hz, power = _spectrum(window, rate_hz)
    if baseline is None:
        before, lines = power, _peaks(hz, power, max(2, int(0.75 * len(window))))
    else:
        _, before = _spectrum(baseline, rate_hz)
        lines = _peaks(hz, before, 2)
    mains = [line for line in lines if is_mains(hz[line])]
    others = [
        line for line in lines if line not in mains and (power[:, line] > _GROWTH * before[:, line]).sum() < 2
    ]
    return tuple(hz[mains].tolist()), tuple(hz[others].tolist())


def remove_lines(samples: np.ndarray, rate_hz: float, lines_hz: Sequence[float]) -> np.ndarray:
    """Subtract whatever lies within about 0.3 Hz of each line."""
    if not lines_hz:
        return samples
    count = samples.shape[1]
    # A polynomial needs pi terms for each cycle that it is to follow.
    degree = round(np.pi * _HALF_WIDTH_HZ * count / rate_hz) + 1
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), degree).T
    cleaned = samples - samples.mean(axis=1, keepdims=True)
    for line_hz in lines_hz:
        phase = 2 * np.pi * line_hz / rate_hz * np.arange(count)
        basis, _ = np.linalg.qr(np.concatenate([envelopes * np.cos(phase), envelopes * np.sin(phase)]).T)
        cleaned -= cleaned @ basis @ basis.T
    return cleaned


def _spectrum(samples: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    length = min(samples.shape[1], round(2 * rate_hz))
    return signal.welch(samples, rate_hz, nperseg=length, nfft=round(rate_hz / _STEP_HZ))


def _peaks(hz: np.ndarray, power: np.ndarray, fewest_channels: int) -> list[int]:
    """Return the bins that stand far above their flanks on at least `fewest_channels` channels."""
    width = 2 * round(_FLANK_HZ / _STEP_HZ) + 1
    flank = np.array([ndimage.median_filter(row, width, mode="mirror") for row in power])
    height = np.sort(power / np.maximum(flank, np.finfo(float).tiny ** 0.5), axis=0)[-fewest_channels]
    found, _ = signal.find_peaks(height, height=_OVER_FLANK, distance=round(2 / _STEP_HZ))
    return [int(line) for line in found if _FLANK_HZ < hz[line] < hz[-1] - 1]
