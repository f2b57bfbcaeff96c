"""What can be done to the virtual patient, and what that adds to the model's inputs."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError
from phasestim.simulation._checks import check_range

__all__ = ["NoiseStimulation", "PulseTrain"]

# A pulse fires axons of both kinds near the contact, and uses up transmitter that takes time to return.
_RECRUITING_CHARGE_UC = 0.5
_SPIKES_OF_FULL_RELEASE = 2.0
_RECOVERY_S = 0.2
_LATEST_S = 10**9


@dataclass(frozen=True)
class Stimulus:
    """Something that acts on `channels` from `start_s`, for `duration_s` or to the end."""

    channels: Sequence[str]
    _: KW_ONLY
    start_s: float = 0.0
    duration_s: float = math.inf

    def __post_init__(self) -> None:
        if not len(self.channels):
            raise InputError("Stimulation needs at least one node. Name them, as in J07,G05.")
        check_range("The stimulation's start", self.start_s, 0, _LATEST_S, "s")
        if not self.duration_s > 0:
            raise InputError(f"Stimulation must last more than 0 s, not {self.duration_s}.")

    @property
    def end_s(self) -> float:
        return min(self.start_s + self.duration_s, _LATEST_S)


@dataclass(frozen=True)
class NoiseStimulation(Stimulus):
    """The paper's stimulation: normal noise, in spikes per second, taken from the nodes' input."""

    mean: float = 75.0
    spread: float = 25.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("The noise's mean", self.mean, -1000, 1000)
        check_range("The noise's spread", self.spread, 0, 1000)


@dataclass(frozen=True)
class PulseTrain(Stimulus):
    """Biphasic pulses. Only their times and the charge of one phase matter to the model."""

    frequency_hz: float = 130.0
    amplitude_ma: float = 2.0
    pulse_width_us: float = 160.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("The pulses' frequency", self.frequency_hz, 0.01, 1000, "Hz")
        check_range("The pulses' amplitude", self.amplitude_ma, 0, 100, "mA")
        check_range("The pulses' width", self.pulse_width_us, 1, 10_000, "us")

    @property
    def charge_uc(self) -> float:
        """Of one phase, at one contact."""
        return self.amplitude_ma * self.pulse_width_us / 1000

    def pulses(
        self, first: int, stop: int, steps_per_s: float
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return the pulses in steps `first` to `stop`: the step of each, and the spikes that it releases."""
        count = max(1, math.ceil((self.end_s - self.start_s) * self.frequency_hz - 1e-6))
        low, high = ((step / steps_per_s - self.start_s) * self.frequency_hz for step in (first, stop))
        numbers = np.arange(max(0, math.floor(low) - 1), min(count, math.ceil(high) + 1))
        steps = np.floor((self.start_s + numbers / self.frequency_hz) * steps_per_s + 1e-6).astype(np.int64)
        inside = (first <= steps) & (steps < stop)
        return steps[inside], self._released(numbers[inside])

    @property
    def _share(self) -> float:
        return -math.expm1(-self.charge_uc / _RECRUITING_CHARGE_UC)

    def _released(self, numbers: NDArray[np.int64]) -> NDArray[np.float64]:
        """Each pulse takes a share of what is left, so the store falls geometrically to a steady level."""
        share = self._share
        still_missing = math.exp(-1 / (self.frequency_hz * _RECOVERY_S))
        ratio = (1 - share) * still_missing
        steady = (1 - still_missing) / (1 - ratio)
        return _SPIKES_OF_FULL_RELEASE * share * (steady + (1 - steady) * ratio**numbers)


@dataclass(frozen=True)
class LonePulse(PulseTrain):
    """One pulse of an irregular train. `store` is the share of the transmitter that it finds."""

    store: float = 1.0

    @classmethod
    def of(cls, train: PulseTrain, time_s: float, before: "LonePulse | None") -> "LonePulse":
        """With the channels and the charge of `train`, and what the pulse before has left."""
        missing = 0.0
        if before:
            missing = (1 - before.store * (1 - before._share)) * math.exp(
                (before.start_s - time_s) / _RECOVERY_S
            )
        charge = train.amplitude_ma, train.pulse_width_us
        return cls(train.channels, 1000, *charge, store=1 - missing, start_s=time_s, duration_s=0.001)

    def _released(self, numbers: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.full(len(numbers), _SPIKES_OF_FULL_RELEASE * self._share * self.store)
