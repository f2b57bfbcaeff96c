"""A synthetic patient whose recordings can last for days: made lazily, with drift and artefacts."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from phasestim.recording import Gap, from_source

SEIZURE_KINDS = ("rhythm", "synchrony")
ARTEFACTS = ("pop", "saturation", "flat", "loose", "muscle", "gain", "channel-gain", "gap")
RMS_UV = 40.0
BLOCK_S = 64


@dataclass(frozen=True)
class Event:
    """A seizure or an artefact. `size` is an amplitude over the background's, or a factor of gain."""

    kind: str
    start_s: float
    length_s: float = 30.0
    size: float = 1.0
    channel: int = 0


@dataclass(frozen=True)
class LongPatient:
    """In a "rhythm" seizure a slowing rhythm grows on the sites. In a "synchrony" seizure the sites come
    to share one source with the background's own spectrum and power, so no amplitude changes."""

    seed: int
    kind: str = "rhythm"
    channel_count: int = 8
    rate_hz: int = 250
    sites: np.ndarray = field(init=False, compare=False)
    frequency_hz: float = field(init=False)

    def __post_init__(self):
        rng = np.random.default_rng([self.seed, 0])
        count = rng.integers(
            min(3, self.channel_count), max(min(3, self.channel_count), self.channel_count // 2) + 1
        )
        object.__setattr__(self, "sites", rng.permutation(self.channel_count)[:count])
        object.__setattr__(self, "frequency_hz", np.exp(rng.uniform(np.log(4), np.log(30))))

    def short(self, index, events=(), *, onset_s=90.0, duration_s=150.0, gain=1.0):
        """A recording with one seizure (none if `onset_s` is None) and the given artefacts."""
        seizures = [] if onset_s is None else [Event(self.kind, onset_s, 30.0, 1.5)]
        return self.recording(index, duration_s, [*seizures, *events], gain=gain)

    def day(self, index, hours=24.0, seizures_per_hour=1.0, artefacts_per_hour=20.0):
        """A drifting recording in which seizures vary in length and size, and artefacts fall anywhere."""
        rng = np.random.default_rng([self.seed, 1, index])
        duration_s, count = hours * 3600, max(round(hours * seizures_per_hour), 1)
        onsets = (np.arange(count) + rng.uniform(0.2, 0.8, count)) * duration_s / count
        events = [Event(self.kind, at, rng.uniform(20, 90), rng.uniform(1, 2.5)) for at in onsets]
        gains = np.ones(self.channel_count + 1)
        for at in np.sort(rng.uniform(30, duration_s - 300, round(hours * artefacts_per_hour))):
            kind = rng.choice(ARTEFACTS, p=(0.4, 0.1, 0.05, 0.05, 0.25, 0.05, 0.05, 0.05))
            channel, size = rng.integers(self.channel_count), rng.uniform(3, 30)
            length_s = {"flat": 300, "loose": 120, "gap": 60, "saturation": 20}.get(kind, 6) * rng.uniform(
                0.1, 1
            )
            if kind == "gap" and any(-90 < at - onset < 90 for onset in onsets):
                continue
            if kind.endswith("gain"):
                which = -1 if kind == "gain" else channel
                wanted = 2 ** (rng.uniform(-1, 1) * (1 if kind == "gain" else 0.6))
                size, gains[which] = wanted / gains[which], wanted
            events.append(Event(kind, at, length_s, size, channel))
        return self.recording(index, duration_s, events, drift=True)

    def recording(self, index, duration_s, events, *, gain=1.0, drift=False):
        block = BLOCK_S * self.rate_hz
        noise = lru_cache(maxsize=3)(lambda number: self._noise(index, number))

        @lru_cache(maxsize=2)
        def make(number):
            time_s = (number * block + np.arange(block)) / self.rate_hz
            sources = noise(number + 1)[:, :block].copy()
            sources[:, : self.rate_hz] += noise(number)[:, block:]
            samples = self._brain(sources, time_s, events)
            rng = np.random.default_rng([self.seed, 3, index, number])
            return self._spoil(samples * gain * RMS_UV, time_s, events, drift, rng)

        def read(start, stop):
            first = start // block
            blocks = [make(number) for number in range(first, max(first + 1, -(-stop // block)))]
            return np.hstack(blocks)[:, start - first * block : stop - first * block]

        return from_source(
            read,
            round(duration_s * self.rate_hz),
            self.rate_hz,
            [f"LA{number + 1}" for number in range(self.channel_count)],
            seizures=[(e.start_s, e.start_s + e.length_s) for e in events if e.kind in SEIZURE_KINDS],
            gaps=[Gap(e.start_s, e.start_s + e.length_s) for e in events if e.kind == "gap"],
            name=f"{self.kind}-{self.seed}-{index}",
        )

    def _noise(self, index, number):
        """Unit 1/f noise for each channel and two shared sources, faded so that blocks overlap by 1 s."""
        count = (BLOCK_S + 1) * self.rate_hz
        hz = fft.rfftfreq(count, 1 / self.rate_hz)
        shape = np.sqrt(hz / (hz**2 + 0.25)) * (1 + np.exp(-0.5 * ((hz - 10) / 1.5) ** 2))
        shape = (shape * count / 2 / np.linalg.norm(shape)).astype(np.float32)
        rng = np.random.default_rng([self.seed, 2, index, number])
        white = rng.standard_normal((self.channel_count + 2, 2 * hz.size), np.float32).view(np.complex64)
        noise = fft.irfft(white * shape, count)
        fade = np.sin(np.linspace(0, np.pi / 2, self.rate_hz))
        noise[:, : self.rate_hz] *= fade
        noise[:, -self.rate_hz :] *= fade[::-1]
        return noise

    def _brain(self, sources, time_s, events):
        samples = 0.9 * sources[:-2] + np.float32(np.sqrt(0.19)) * sources[-2]
        for event in _reaching(events, time_s, SEIZURE_KINDS):
            since_s = time_s - event.start_s
            strength = np.clip(np.minimum(since_s / 2, event.length_s - since_s), 0, 1)
            if event.kind == "synchrony":
                share = 0.85 * strength
                samples[self.sites] = np.sqrt(1 - share) * samples[self.sites] + np.sqrt(share) * sources[-1]
            else:
                cycles = self.frequency_hz * since_s * (1 - 0.1 * since_s / event.length_s)
                lags = 0.4 * np.arange(len(self.sites))[:, None]
                samples[self.sites] += event.size * strength * np.sin(2 * np.pi * cycles + lags)
        return samples

    def _spoil(self, samples, time_s, events, drift, rng):
        for event in _reaching(events, time_s, ("pop", "loose", "muscle")):
            since_s = time_s - event.start_s
            during = (since_s >= 0) & (since_s < event.length_s)
            if event.kind == "pop":
                samples[event.channel, during] += (
                    RMS_UV * event.size * np.exp(-since_s[during] * 12 / event.length_s)
                )
            else:
                rows = [event.channel] if event.kind == "loose" else slice(None)
                hiss = signal.lfilter([1, -1], [1, -0.5], rng.standard_normal(samples[rows].shape))
                samples[rows] += RMS_UV * event.size / 15 * during * hiss
        if drift:
            turns = np.arange(self.channel_count)[:, None] + self.seed
            ends_s = time_s[[0, -1]]
            gain = 2 ** (0.5 * np.sin(ends_s / 3000 + self.seed) + 0.2 * np.sin(ends_s / 1100 + turns))
            samples *= np.linspace(*gain.T, time_s.size, axis=1)
            samples += np.linspace(*(300 * np.sin(ends_s / 97 + 2 * turns)).T, time_s.size, axis=1)
            samples += 5 * np.sin(2 * np.pi * 50 * time_s)
        factors = np.ones((self.channel_count, 1))
        for event in events:
            if event.kind.endswith("gain") and event.start_s <= time_s[-1]:
                rows = slice(None) if event.kind == "gain" else event.channel
                if event.start_s <= time_s[0]:
                    factors[rows] *= event.size
                else:
                    samples[rows, time_s >= event.start_s] *= event.size
        samples *= factors
        for event in _reaching(events, time_s, ("flat", "saturation")):
            during = (time_s >= event.start_s) & (time_s < event.start_s + event.length_s)
            samples[event.channel, during] = 0.0 if event.kind == "flat" else 5000.0
        return samples


def _reaching(events, time_s, kinds):
    first, last = float(time_s[0]), float(time_s[-1])
    return [e for e in events if e.kind in kinds and e.start_s <= last and e.start_s + e.length_s >= first]
