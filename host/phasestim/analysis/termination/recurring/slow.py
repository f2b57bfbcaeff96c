"""Slow regular discharges. A second holds too few of their cycles for an IMF's PLV to show them well,
and one that slows has no peak for the search for narrow rhythms to find.
"""

import math

import numpy as np

from phasestim.analysis.termination.bands import Bands
from phasestim.analysis.termination.recurring.discharge import measure_discharge
from phasestim.analysis.termination.rhythm import judge_band
from phasestim.analysis.termination.seizure import Ending, LockedRhythm

_CENTRES_HZ = (2.0, 2.8, 4.0, 5.6)
_FASTEST_HZ = 7.0


def slow_rhythms(ending: Ending) -> list[LockedRhythm]:
    """Return the strongest locking in a wide slow band, at its waves' rate, if they are regular."""
    window = ending.window
    bands = Bands(window.samples, window.rate_hz, math.inf)
    baseline = None if window.baseline is None else Bands(window.baseline, window.rate_hz, math.inf)
    found = filter(None, (judge_band(bands, baseline, hz, needs_peak=False) for hz in _CENTRES_HZ))
    rhythm = max(found, key=lambda each: (not each.always_there, each.strength), default=None)
    if rhythm is None:
        return []
    waves, _ = measure_discharge(window, np.unique(rhythm.pairs), ())
    return [ending.named(rhythm, waves.rate_hz)] if waves and waves.rate_hz < _FASTEST_HZ else []
