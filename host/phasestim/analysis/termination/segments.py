"""The paper's seconds: band-passed, cut with a margin on each side, and decomposed by NA-MEMD."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phasestim.analysis.termination.bands import HIGHEST_HZ
from phasestim.dsp.filters import bandpass
from phasestim.dsp.memd import na_memd_segments
from phasestim.dsp.phase import unit_phasors

_MARGIN_S = 0.1
_HIGH_PASS_HZ = 1.0
_BATCH_VALUES = 2**18


def imf_count(rate_hz: float) -> int:
    """Return how many IMFs every second holds: one an octave, from Nyquist down to about 3 Hz."""
    return round(math.log2(rate_hz)) - 2


def segments_of(samples: np.ndarray, rate_hz: float) -> list[np.ndarray]:
    """Band-pass, and cut into seconds with a margin on each side. The outer margins are mirrored."""
    length, margin = round(rate_hz), round(_MARGIN_S * rate_hz)
    filtered = bandpass(samples, rate_hz, _HIGH_PASS_HZ, HIGHEST_HZ)
    padded = np.pad(filtered, ((0, 0), (margin, margin)), mode="reflect", reflect_type="odd")
    starts = range(0, samples.shape[1] - length + 1, length)
    return [padded[:, start : start + length + 2 * margin] for start in starts]


def decompose(
    segments: Sequence[np.ndarray], rate_hz: float, count: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each segment's first `count` IMFs and their unit phasors, without the margins.

    Both are (IMF, channel, sample). An IMF that a segment lacks is zero.
    """
    margin = round(_MARGIN_S * rate_hz)
    batch = max(8, _BATCH_VALUES // segments[0].size) if segments else 1
    for first in range(0, len(segments), batch):
        for modes in na_memd_segments(segments[first : first + batch], seed, max_imfs=count):
            imfs = np.zeros((count, *modes.shape[1:]), np.float32)
            imfs[: len(modes) - 1] = modes[:-1]
            yield imfs[..., margin:-margin], unit_phasors(imfs)[..., margin:-margin]
