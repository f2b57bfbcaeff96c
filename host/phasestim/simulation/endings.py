"""The waves on which a synthetic seizure can end."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Ending = Literal["steady", "spike-wave", "slowing", "bursting"]
_Array = NDArray[np.float64]

_SLOWING_PER_S = 0.1  # of the frequency, which the discharge passes 5 s before its end
_BURSTS_HZ = 2.0
_SPIKE_SHARPNESS = 12.0
_SPIKE_HARMONICS = 8
_SPIKE_LAG = 0.1  # spikes spread in milliseconds, which is a small part of so slow a cycle


def ending_waves(ending: Ending, phase: _Array, lag: _Array, to_end_s: _Array, frequency_hz: float) -> _Array:
    """Return (channel, sample) waves of about unit size, from a steady phase and each channel's lag."""
    if ending == "steady":
        return np.sin(phase + lag)
    if ending == "bursting":
        return np.sin(phase + lag) * 1.5 * np.clip(0.5 + 2 * np.sin(2 * np.pi * _BURSTS_HZ * to_end_s), 0, 1)
    if ending == "slowing":
        phase = phase - np.pi * _SLOWING_PER_S * frequency_hz * (to_end_s - 5) ** 2
    phase = phase + _SPIKE_LAG * lag
    spike = np.exp(_SPIKE_SHARPNESS * (np.cos(phase) - 1))
    return 3 * (spike - spike.mean()) + np.sin(phase - 2.0)


def fastest_hz(ending: Ending, frequency_hz: float) -> float:
    """Return about the highest frequency that an ending holds."""
    return frequency_hz * (_SPIKE_HARMONICS if ending in ("spike-wave", "slowing") else 1)
