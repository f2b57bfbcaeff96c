"""What the words of the core's records mean."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from phasestim._native.core import lib
from phasestim.plan import Sensing
from phasestim.plan.filters import span_hops
from phasestim.recording import intervals

FIRST_FEATURE: int = lib.PS_RECORD_FEATURES
_HEADER_NAMES = ("end sample", "end sample (high word)", "flags", "score", "warning sum", "bad channels")
_Q4, _Q8, _Q15 = 2**4, 2**8, 2**15


class Flag(IntFlag):
    VALID = lib.PS_FLAG_VALID
    SEIZURE = lib.PS_FLAG_SEIZURE
    WARNING = lib.PS_FLAG_WARNING
    THERAPY = lib.PS_FLAG_THERAPY
    BLANKED = lib.PS_FLAG_BLANKED
    WITHHELD = lib.PS_FLAG_WITHHELD
    BLIND = lib.PS_FLAG_BLIND


@dataclass(frozen=True)
class Event:
    """A burst; or a decision, from when it is made until it is released or the signal ends."""

    onset_s: float
    offset_s: float


@dataclass(frozen=True)
class Pulse:
    """A phase-locked pulse. `sites` has a bit for each of the plan's outputs, and is 0 for sham."""

    time_s: float
    sites: int


def word_names(sensing: Sensing, word_count: int = 0) -> tuple[str, ...]:
    """A name for each word of a record. Those of locked pulses are named if `word_count` reaches them."""
    names = [*_HEADER_NAMES, *(feature.name for feature in sensing.features)]
    if word_count > len(names):
        names += ["locked pulses", "held fire"]
        pulse_numbers = range(1, (word_count - len(names)) // 2 + 1)
        names += [f"{part} of locked pulse {n}" for n in pulse_numbers for part in ("time", "sites")]
    return tuple(names)


def without_features(sensing: Sensing, words: NDArray[np.int32]) -> NDArray[np.int32]:
    """All that events need, in far less memory, for `Records(..., has_features=False)`."""
    return np.delete(words, slice(FIRST_FEATURE, FIRST_FEATURE + len(sensing.features)), axis=1)


def feature_scales(sensing: Sensing) -> NDArray[np.float64]:
    """What one step of each feature's word is worth: microvolts (per sample, for a line length), or MPC."""
    return np.array([1 / _Q15 if f.kind == "mpc" else sensing.uv_per_count / _Q4 for f in sensing.features])


@dataclass(frozen=True, eq=False)
class Records:
    """A stream's records, as int32 (window, word). All but `features` need only the words before them."""

    sensing: Sensing
    words: NDArray[np.int32]
    has_features: bool = True

    def __len__(self) -> int:
        return len(self.words)

    @property
    def end_samples(self) -> NDArray[np.int64]:
        """Samples from the stream's start to each window's end, gaps included."""
        low = self.words[:, lib.PS_RECORD_END_LOW].astype(np.int64) & 0xFFFFFFFF
        return self.words[:, lib.PS_RECORD_END_HIGH].astype(np.int64) << 32 | low

    @property
    def times_s(self) -> NDArray[np.float64]:
        return self.end_samples / self.sensing.sampling_rate_hz

    @property
    def flags(self) -> NDArray[np.int32]:
        return self.words[:, lib.PS_RECORD_FLAGS]

    @property
    def arms(self) -> NDArray[np.int32]:
        """From an episode's first burst to its end, its arm of the plan's trial, from 1. Otherwise 0."""
        return self.flags >> lib.PS_FLAGS_ARM_SHIFT & 15

    @property
    def score(self) -> NDArray[np.float64]:
        return self.words[:, lib.PS_RECORD_SCORE] / _Q8

    @property
    def warning_sum(self) -> NDArray[np.float64]:
        return self.words[:, lib.PS_RECORD_WARNING_SUM] / _Q15

    @property
    def bad_channels(self) -> NDArray[np.bool_]:
        """(window, channel): flat, saturated or popped."""
        bits = np.arange(len(self.sensing.channels))
        return (self.words[:, lib.PS_RECORD_BAD_CHANNELS, None] >> bits & 1).astype(bool)

    @property
    def features(self) -> NDArray[np.float64]:
        """(window, feature), in the order of `Sensing.features`, in microvolts or as MPC."""
        scales = feature_scales(self.sensing)
        return self.words[:, FIRST_FEATURE : FIRST_FEATURE + len(scales)] * scales

    @property
    def _locked_words(self) -> NDArray[np.int32]:
        return self.words[:, FIRST_FEATURE + self.has_features * len(self.sensing.features) :]

    @property
    def held_s(self) -> float:
        """For how long phase-locked bursts held fire, as the rhythm was too weak to follow."""
        held = self._locked_words[:, lib.PS_LOCKED_HELD : lib.PS_LOCKED_PULSES]
        return int(held.sum()) / self.sensing.sampling_rate_hz

    @property
    def settled(self) -> NDArray[np.bool_]:
        """(window, feature): whether the feature's filter and window have filled since the start or a gap."""
        sensing, places = self.sensing, np.arange(len(self))
        follows = np.diff(self.end_samples, prepend=-1) == sensing.hop_samples
        hops = places - np.maximum.accumulate(np.where(follows, 0, places)) + 1
        spans = {place: span_hops(sensing, band) for place, band in enumerate(sensing.bands)}
        needed = [sensing.window_hops + 1 if f.band is None else spans[f.band] for f in sensing.features]
        return hops[:, None] >= needed

    def has(self, flag: Flag) -> NDArray[np.bool_]:
        return self.flags & int(flag) != 0

    def detections(self) -> list[Event]:
        return self._events(Flag.SEIZURE)

    def warnings(self) -> list[Event]:
        return self._events(Flag.WARNING)

    def therapies(self) -> list[float]:
        """When each burst starts, in seconds."""
        return self.times_s[self.has(Flag.THERAPY)].tolist()

    def pulses(self) -> list[Pulse]:
        """The phase-locked pulses, in order."""
        locked, rate_hz = self._locked_words, self.sensing.sampling_rate_hz
        starts = (self.end_samples - self.sensing.hop_samples).tolist()
        pulses = []
        for hop in np.flatnonzero(locked[:, : lib.PS_LOCKED_HELD]):
            pairs = locked[hop, lib.PS_LOCKED_PULSES :].reshape(-1, 2)[: locked[hop, lib.PS_LOCKED_COUNT]]
            pulses += [Pulse((starts[hop] + q8 / _Q8) / rate_hz, sites) for q8, sites in pairs.tolist()]
        return pulses

    def _events(self, flag: Flag) -> list[Event]:
        edges = intervals.where(self.has(flag))
        times_s = self.times_s.tolist()
        # A decision holds until the next window ends, unless a gap or the stream's end comes first.
        continues = np.append(np.diff(self.end_samples) == self.sensing.hop_samples, False)
        return [Event(times_s[first], times_s[stop - 1 + continues[stop - 1]]) for first, stop in edges]
