"""A seeded synthetic patient whose seizures have a known rhythm and known sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from phasestim.errors import InputError
from phasestim.recording import Recording, Seizure, from_array
from phasestim.simulation.endings import Ending, ending_waves, fastest_hz

__all__ = ["SyntheticPatient", "synthetic_patient"]

_Array = NDArray[np.float64]

_BACKGROUND_UV = 40.0
_SHARED_POWER = 0.6  # of the resting background; gives neighbours an MPC near 0.5
_LOCKED_S = 12.0
_MAX_VALUES = 100_000_000
_ANATOMY, _SEIZURE, _REST, _SITES = range(4)  # independent random streams


@dataclass(frozen=True)
class SyntheticPatient:
    """The truth about a patient, and any number of recordings that follow it.

    At rest, channels share part of a 1/f background. At onset the shared part fades and each
    channel gains a discharge of its own, so synchrony falls while amplitude rises. For the last
    12 s, `sites` lock to one rhythm at `frequency_hz`, and the discharge becomes common to all
    channels, so synchrony is highest at the end. A brief suppression follows.

    That is the "steady" `ending`; `synthetic_patient` describes the others, and the resting rhythm.
    """

    seed: int
    channels: tuple[str, ...]
    sampling_rate_hz: float
    frequency_hz: float
    sites: tuple[str, ...]
    rhythm_uv: float
    ending: Ending = "steady"
    resting_hz: float | None = None

    def recording(
        self, index: int = 0, *, baseline_s: float = 60.0, seizure_s: float = 30.0, after_s: float = 10.0
    ) -> Recording:
        """Return the patient's seizure number `index`, marked, with signal before and after it."""
        if not (baseline_s >= 0 and after_s >= 0 and seizure_s > 0):
            raise InputError("seizure_s must be positive, and baseline_s and after_s must not be negative.")
        rng = self._stream(_SEIZURE, index)
        time_s = self._time_axis(baseline_s + seizure_s + after_s)
        onset_s, offset_s = baseline_s, min(baseline_s + seizure_s, time_s.size / self.sampling_rate_hz)

        stopped = _ramp(time_s, offset_s, 0.3)
        ictal = _ramp(time_s, onset_s, 1.0) * (1 - stopped)
        lock_s = max(offset_s - _LOCKED_S, onset_s + 0.25 * (offset_s - onset_s))
        locked = _ramp(time_s, lock_s, 1.5) * (1 - stopped)
        suppression = 1 - 0.3 * stopped * (1 - _ramp(time_s, offset_s, 6.0))

        samples = suppression * self._background(rng, time_s.size, _SHARED_POWER * (1 - 0.95 * ictal))
        active = ictal > 0
        if active.any():
            closing = _ramp(time_s, lock_s, offset_s - lock_s) * (1 - stopped)
            samples[:, active] += self._discharge(rng, active.sum()) * (ictal - 0.8 * closing)[active]
            shared = self._shared_discharge(rng, active.sum()) * closing[active]
            samples[:, active] += shared if self.ending == "steady" and self.rhythm_uv else 0
            samples[:, active] += self._rhythm(rng, time_s[active], offset_s) * locked[active]
        samples += self._resting_rhythm(rng, time_s.size)
        return self._wrap(samples, f"synthetic-{self.seed}-seizure-{index}", [Seizure(onset_s, offset_s)])

    def rest(self, index: int = 0, *, duration_s: float = 60.0) -> Recording:
        """Return a recording with no seizure."""
        count = self._time_axis(duration_s).size
        rng = self._stream(_REST, index)
        samples = self._background(rng, count, np.full(count, _SHARED_POWER)) + self._resting_rhythm(
            rng, count
        )
        return self._wrap(samples, f"synthetic-{self.seed}-rest-{index}", [])

    def _stream(self, purpose: int, index: int = 0) -> np.random.Generator:
        if index < 0:
            raise InputError(f"index must not be negative, but is {index}.")
        return np.random.default_rng([self.seed, purpose, index])

    def _time_axis(self, duration_s: float) -> _Array:
        longest_s = _MAX_VALUES / len(self.channels) / self.sampling_rate_hz
        if not 1 <= duration_s <= longest_s:
            raise InputError(
                f"A synthetic recording lasts from 1 to {longest_s:.0f} s, not {duration_s:g} s."
            )
        return np.arange(round(duration_s * self.sampling_rate_hz)) / self.sampling_rate_hz

    def _wrap(self, samples_uv: _Array, name: str, seizures: list[Seizure]) -> Recording:
        return from_array(samples_uv, self.sampling_rate_hz, self.channels, seizures=seizures, name=name)

    def _background(self, rng: np.random.Generator, count: int, shared_power: _Array) -> _Array:
        hz = _frequencies(count, self.sampling_rate_hz)
        shape = _pink(hz) * (1 + _bump(hz, 10.0, 1.5))
        anatomy = self._stream(_ANATOMY, 0)
        delay_s = anatomy.uniform(0, 0.012, (len(self.channels), 1))
        gain = anatomy.uniform(0.8, 1.25, (len(self.channels), 1))
        own = _signals(_white(rng, len(self.channels), hz) * shape, count)
        shared = _signals(_white(rng, 1, hz) * shape * np.exp(-2j * np.pi * hz * delay_s), count)
        return _BACKGROUND_UV * gain * (np.sqrt(1 - shared_power) * own + np.sqrt(shared_power) * shared)

    def _discharge(self, rng: np.random.Generator, count: int) -> _Array:
        """Large theta and beta activity, different on every channel."""
        hz = _frequencies(count, self.sampling_rate_hz)
        anatomy = self._stream(_ANATOMY, 1)
        theta_hz = anatomy.uniform(4, 8, (len(self.channels), 1))
        gain = anatomy.uniform(1.8, 3.0, (len(self.channels), 1))
        shape = _pink(hz) * (0.6 + 2 * _bump(hz, theta_hz, 2.5) + _bump(hz, 3.5 * theta_hz, 8.0))
        return _BACKGROUND_UV * gain * _signals(_white(rng, len(self.channels), hz) * shape, count)

    def _shared_discharge(self, rng: np.random.Generator, count: int) -> _Array:
        """Broadband activity common to all channels: synchrony that holds no rhythm."""
        hz = _frequencies(count, self.sampling_rate_hz)
        delay_s = self._stream(_ANATOMY, 3).uniform(0, 0.012, (len(self.channels), 1))
        spectra = _white(rng, 1, hz) * _pink(hz) * np.exp(-2j * np.pi * hz * delay_s)
        return 3.0 * _BACKGROUND_UV * _signals(spectra, count)

    def _resting_rhythm(self, rng: np.random.Generator, count: int) -> _Array | float:
        """A rhythm that waxes and wanes, locked on every channel, in seizures and between them."""
        if self.resting_hz is None:
            return 0.0
        hz = _frequencies(count, self.sampling_rate_hz)
        lag = self._stream(_ANATOMY, 4).uniform(-1, 1, (len(self.channels), 1))
        spectra = _white(rng, 1, hz) * _bump(hz, self.resting_hz, 0.4) * np.exp(1j * lag)
        return _BACKGROUND_UV * _signals(spectra, count)

    def _rhythm(self, rng: np.random.Generator, time_s: _Array, offset_s: float) -> _Array:
        """One rhythm that wanders by 0.5 % and reaches each site with its own lag."""
        anatomy = self._stream(_ANATOMY, 2)
        lag = anatomy.uniform(-np.pi / 2, np.pi / 2, (len(self.channels), 1))
        gain = (
            anatomy.uniform(0.85, 1.15, (len(self.channels), 1)) * np.isin(self.channels, self.sites)[:, None]
        )
        start, wander_start = rng.uniform(0, 2 * np.pi, 2)
        wander_hz = 0.3
        wander = 0.005 * self.frequency_hz / wander_hz * np.sin(2 * np.pi * wander_hz * time_s + wander_start)
        phase = 2 * np.pi * self.frequency_hz * time_s + wander + start
        return (
            self.rhythm_uv
            * gain
            * ending_waves(self.ending, phase, lag, offset_s - time_s, self.frequency_hz)
        )


def synthetic_patient(
    seed: int = 0,
    *,
    channel_count: int = 8,
    sampling_rate_hz: float = 500,
    frequency_hz: float = 15,
    sites: Sequence[str | int] | None = None,
    rhythm_uv: float = 150.0,
    ending: Ending = "steady",
    resting_hz: float | None = None,
) -> SyntheticPatient:
    """Make a patient with channels `C1`, `C2`, ... The same arguments give the same samples.

    `sites` are channel names or positions from 0; by default a random half of the channels.
    `rhythm_uv` is the rhythm's peak amplitude, over a background of 40 uV rms; 0 plants no locking.
    `ending` is "steady" for a sine at `frequency_hz`; "spike-wave" for complexes at that rate; "slowing"
    for complexes that slow from 1.5 to 0.5 times it in the last 10 s; or "bursting" for a sine that
    comes in two bursts a second. `resting_hz` adds a rhythm that is always locked, as alpha is.
    """
    if seed < 0:
        raise InputError(f"seed must not be negative, but is {seed}.")
    if not 2 <= channel_count <= 256:
        raise InputError(f"channel_count must be from 2 to 256, not {channel_count}.")
    if not 20 <= sampling_rate_hz <= 100_000:
        raise InputError(f"sampling_rate_hz must be from 20 to 100000, not {sampling_rate_hz:g}.")
    if not 0 < frequency_hz < sampling_rate_hz / 2:
        raise InputError(
            f"frequency_hz must lie between 0 and half the sampling rate ({sampling_rate_hz / 2:g} Hz), "
            f"but is {frequency_hz:g}."
        )
    if ending not in get_args(Ending):
        raise InputError(f"ending must be one of {', '.join(get_args(Ending))}, not {ending!r}.")
    if fastest_hz(ending, frequency_hz) >= sampling_rate_hz / 2:
        raise InputError(
            f"A {ending} ending at {frequency_hz:g} Hz needs a sampling rate above "
            f"{2 * fastest_hz(ending, frequency_hz):g} Hz. Such discharges repeat at 2 to 6 Hz."
        )
    if resting_hz is not None and not 1 <= resting_hz < sampling_rate_hz / 2:
        raise InputError(f"resting_hz must lie between 1 and half the sampling rate, but is {resting_hz:g}.")
    if not 0 <= rhythm_uv < np.inf:
        raise InputError(f"rhythm_uv must be 0 or more, not {rhythm_uv:g}.")
    channels = tuple(f"C{number + 1}" for number in range(channel_count))
    if sites is None:
        order = np.random.default_rng([seed, _SITES]).permutation(channel_count)
        sites = order[: max(2, channel_count // 2)].tolist()
    for site in sites:
        if site not in channels and site not in range(channel_count):
            raise InputError(
                f"There is no site {site!r}. Give names from C1 to {channels[-1]}, "
                f"or positions from 0 to {channel_count - 1}."
            )
    chosen = tuple(name for position, name in enumerate(channels) if name in sites or position in sites)
    return SyntheticPatient(
        seed, channels, float(sampling_rate_hz), float(frequency_hz), chosen, rhythm_uv, ending, resting_hz
    )


def _ramp(time_s: _Array, start_s: float, length_s: float) -> _Array:
    fraction = np.clip((time_s - start_s) / length_s, 0, 1)
    return fraction * fraction * (3 - 2 * fraction)


def _frequencies(count: int, rate_hz: float) -> _Array:
    return fft.rfftfreq(2 * fft.next_fast_len(count // 2 + 8, real=True), 1 / rate_hz)


def _pink(hz: _Array) -> _Array:
    """Amplitude of a 1/f power spectrum behind an amplifier's 0.5 Hz high-pass."""
    return np.sqrt(hz / (hz**2 + 0.25))


def _bump(hz: _Array, centre_hz: float | _Array, width_hz: float) -> _Array:
    return np.exp(-0.5 * ((hz - centre_hz) / width_hz) ** 2)


def _white(rng: np.random.Generator, rows: int, hz: _Array) -> NDArray[np.complex128]:
    return rng.standard_normal((rows, 2 * hz.size)).view(np.complex128)


def _signals(spectra: NDArray[np.complex128], count: int) -> _Array:
    signals = fft.irfft(spectra)
    return (signals / signals.std(axis=1, keepdims=True))[:, :count]
