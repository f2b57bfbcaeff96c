"""Artefacts added to a patient's own baseline, so that a fit meets them even if the recordings have none.

Sizes are multiples of the background's amplitude. On the scalp, muscle and movement are larger and longer.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from phasestim.analysis.coherence_drop.neighbours import electrode

LEAD_S = 20

_Array = NDArray[np.floating]
_LONGEST_S, _BETWEEN_S = 16, 2
_CHEWING_HZ = 1.4
_OVER_MUSCLE = ("fp", "ft", "f7", "f8", "t", "a", "m")
_POSTERIOR = ("o", "p", "t5", "t6")


class Artefacts:
    """A seeded source of artefacts for these channels."""

    def __init__(self, channels: Sequence[str], rate_hz: int, scalp: bool, seed: int) -> None:
        self._sites = [electrode(name) for name in channels]
        self._rate_hz, self._scalp, self._rng = rate_hz, scalp, np.random.default_rng(seed)
        self._kinds = [self._muscle, self._chewing, self._movement, self._loose_electrode]
        self._kinds += [self._muscle, self._alpha_rhythm, self._noisy_reference] if scalp else [self._spikes]

    def added_to(self, baseline: NDArray[np.int16]) -> tuple[NDArray[np.int16], list[float]]:
        """Return `LEAD_S` of the (frame, channel) baseline and then one artefact of each kind.

        Their onsets are returned too. The baseline is mirrored as often as it takes.
        """
        artefacts, lead = [kind().T for kind in self._kinds], LEAD_S * self._rate_hz
        starts = np.cumsum([lead, *(len(artefact) + _BETWEEN_S * self._rate_hz for artefact in artefacts)])
        first = self._rng.integers(max(len(baseline) - lead, 0) // 2 + 1)
        frames = baseline[first : first + starts[-1]].astype(np.float32)
        frames = np.pad(frames, ((0, starts[-1] - len(frames)), (0, 0)), mode="reflect")
        size = np.median(frames[:lead].reshape(LEAD_S, self._rate_hz, -1)[::4].std(axis=1))
        for start, artefact in zip(starts, artefacts, strict=False):
            frames[start : start + len(artefact)] += size * artefact
        return np.clip(frames.round(), -32767, 32767).astype(np.int16), (starts[:-1] / self._rate_hz).tolist()

    def _muscle(self) -> _Array:
        count = self._samples(3, _LONGEST_S if self._scalp else 8)
        hiss = self._noise(count, self._rng.uniform(15, 30), 100, shared=self._rng.uniform(0, 0.7))
        if self._scalp:
            return hiss * self._mostly(_OVER_MUSCLE) * 2 ** self._rng.uniform(-0.5, 3.3)
        return hiss * self._spread(self._rng.choice([0.1, 0.7])) * self._rng.uniform(0.4, 2.5)

    def _chewing(self) -> _Array:
        hiss = self._muscle()
        count = hiss.shape[1]
        biting = np.sin(2 * np.pi * _CHEWING_HZ * np.arange(count) / self._rate_hz) > 0.2
        return (hiss + self._noise(count, 0.7, 4, shared=3) * hiss.std(axis=1, keepdims=True) * 0.7) * biting

    def _movement(self) -> _Array:
        count = self._samples(1, 6 if self._scalp else 3)
        swings = self._noise(count, 0.5, 5, shared=1) + 0.2 * self._noise(count, 15, 80)
        return swings * self._rng.uniform(0, 1, (len(self._sites), 1)) ** 2 * self._rng.uniform(3, 20)

    def _loose_electrode(self) -> _Array:
        low_hz, high_hz = ((0.5, 20), (10, 150))[self._rng.integers(2)]
        only = np.arange(len(self._sites))[:, None] == self._rng.integers(len(self._sites))
        return (
            self._noise(_LONGEST_S * self._rate_hz, low_hz, high_hz, rows=1) * only * self._rng.uniform(1, 10)
        )

    def _alpha_rhythm(self) -> _Array:
        """The eyes close."""
        centre_hz = self._rng.uniform(8.5, 11.5)
        rhythm = self._noise(self._samples(3, _LONGEST_S), centre_hz - 1, centre_hz + 1, shared=2, order=16)
        return rhythm * self._mostly(_POSTERIOR) * self._rng.uniform(0.5, 2)

    def _noisy_reference(self) -> _Array:
        """What all channels share raises every MPC."""
        noise = self._noise(self._samples(2, _LONGEST_S), 0.5, self._rng.uniform(2, 20), rows=1)
        return noise * self._spread(0.2) * self._rng.uniform(0.5, 3)

    def _spikes(self) -> _Array:
        """A few sharp transients between seizures, each with its slow wave."""
        times_s = np.arange(self._samples(3, 6)) / self._rate_hz
        since_s = times_s - self._rng.uniform(0.1, times_s[-1] - 0.5, (self._rng.integers(1, 5), 1))
        sharp = since_s / self._rng.uniform(0.005, 0.025)
        waves = -1.6 * sharp * np.exp(-(sharp**2) / 2) + 0.4 * np.exp(-(((since_s - 0.18) / 0.08) ** 2) / 2)
        signs = self._rng.choice([-1, 1, 1], (len(self._sites), 1))
        return waves.sum(axis=0) * signs * self._spread(0.7) * 2 ** self._rng.uniform(1.5, 4)

    def _samples(self, shortest_s: float, longest_s: float) -> int:
        return round(self._rng.uniform(shortest_s, longest_s) * self._rate_hz)

    def _spread(self, unevenness: float) -> _Array:
        return self._rng.lognormal(0, unevenness, (len(self._sites), 1))

    def _mostly(self, prefixes: tuple[str, ...]) -> _Array:
        return np.array([[1 if site.startswith(prefixes) else 0.3] for site in self._sites]) * self._spread(
            0.4
        )

    def _noise(
        self, count: int, low_hz: float, high_hz: float, shared: float = 0, order: int = 2, rows: int = 0
    ) -> _Array:
        """Unit (channel, sample) noise with Butterworth skirts, of which part is common to all channels."""
        length = fft.next_fast_len(count, real=True)
        hz = fft.rfftfreq(length, 1 / self._rate_hz)
        hz = hz[hz < 3 * high_hz]
        gains = (hz / low_hz) ** order / np.sqrt(
            (1 + (hz / low_hz) ** (2 * order)) * (1 + (hz / high_hz) ** (2 * order))
        )
        shape = (rows or len(self._sites)) + 1, 2 * len(hz)
        white = self._rng.standard_normal(shape, np.float32).view(np.complex64)
        noise = fft.irfft((white[1:] + np.float32(shared) * white[0]) * gains.astype(np.float32), length)
        return noise[:, :count] / noise.std()
