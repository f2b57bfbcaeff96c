"""Telling the recording equipment's lines from rhythms, even where they grow in a seizure."""

import math

import numpy as np
from scipy import signal

from phasestim.analysis.termination.seizure import Ending, LockedRhythm

_EXACT_HZ = 0.02
_CLOCK_DIVISORS = (4, 8, 16, 32)
_OVER_FLANK = 8.0
_FLANK_BINS = 8


def equipment_rhythms(ending: Ending) -> list[LockedRhythm]:
    """Return the rhythms that are interference."""
    window = ending.window
    if window.rest is not None:
        return [rhythm for rhythm in ending.rhythms if rhythm.interference or _line_at_rest(ending, rhythm)]
    # Multiplexers and buffers repeat every 2^n samples. No brain keeps that time, with overtones too.
    combs = [
        [rhythm for rhythm in ending.rhythms if _is_multiple(rhythm.frequency_hz, window.rate_hz / divisor)]
        for divisor in _CLOCK_DIVISORS
    ]
    clocked = [rhythm for comb in combs if len(comb) >= 3 for rhythm in comb]
    return [rhythm for rhythm in ending.rhythms if rhythm.interference or rhythm in clocked]


def _is_multiple(frequency_hz: float, base_hz: float) -> bool:
    multiple = round(frequency_hz / base_hz)
    return abs(frequency_hz - multiple * base_hz) < _EXACT_HZ * multiple


def _line_at_rest(ending: Ending, rhythm: LockedRhythm) -> bool:
    """Tell whether the baseline has a line at this very frequency, sharper than any resting rhythm."""
    window = ending.window
    assert window.rest is not None
    rows = ending.rows(
        ending.summary.channels[row] for row in {row for *rows, _ in rhythm.pairs for row in rows}
    )
    hz, power = signal.periodogram(window.rest[:, rows], window.rate_hz, "hann")
    power = power.mean(axis=0, dtype=float)
    at = round(rhythm.frequency_hz / hz[1])
    flank = np.median(power[:, max(at - _FLANK_BINS, 1) : at + _FLANK_BINS + 1], axis=1)
    height = power[:, at] / np.maximum(flank, math.ulp(1) ** 4)
    return bool(np.median(height) > _OVER_FLANK)
