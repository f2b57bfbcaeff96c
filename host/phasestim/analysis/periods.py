"""What the analyses share: opening recordings, and finding the time around each seizure."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from phasestim.analysis.settings import FrequencyBand
from phasestim.errors import InputError, warn
from phasestim.recording import Recording, read_recording
from phasestim.support.files import PathLike

__all__ = ["Recordings", "Skipped"]

Recordings = PathLike | Recording | Iterable[PathLike | Recording]
Result = TypeVar("Result")

MOST_CHANNELS = 512
_LOWEST_RATE_HZ = 20
UNMARKED_LENGTH_S = 120.0
"""How long a seizure is taken to last if its end is not marked."""


class Unusable(Exception):
    """One seizure cannot be analysed. The message says why, and the others go on."""


@dataclass(frozen=True)
class Skipped:
    """A seizure, or a recording if `onset_s` is None, that was not analysed."""

    recording: str
    onset_s: float | None
    reason: str


@dataclass(frozen=True)
class Episode:
    """A seizure with the time around it that no other seizure takes, or a whole recording without marks."""

    recording: Recording
    earliest_s: float
    onset_s: float | None
    offset_s: float
    latest_s: float
    end_marked: bool

    @property
    def name(self) -> str:
        return episode_name(self.recording.name, self.onset_s)

    @property
    def end_notes(self) -> list[str]:
        """Say what stands in for a mark that is missing."""
        if self.onset_s is None:
            return ["No seizure is marked, so the whole recording is one period."]
        return [] if self.end_marked else [f"No end is marked; {self.offset_s:.1f} s is taken as the end."]


def episode_name(recording: str, onset_s: float | None) -> str:
    return recording if onset_s is None else f"{recording}, seizure at {round(onset_s, 1):.10g} s"


def open_recordings(sources: Recordings) -> list[Recording]:
    """Take a path or a `Recording`, or several."""
    several = [sources] if isinstance(sources, str | os.PathLike | Recording) else sources
    if opened := [read_recording(source) for source in several]:
        return opened
    raise InputError("No recording was given. Name at least one.")


def analyze_each(
    sources: Recordings, analyze: Callable[[Episode], Result]
) -> tuple[tuple[Result, ...], tuple[Skipped, ...]]:
    """Analyse every seizure, or every recording if none has one. Refuse only if nothing can be analysed."""
    recordings = open_recordings(sources)
    any_marked = any(recording.seizures for recording in recordings)
    results, skipped = [], []
    for episode in (episode for recording in recordings for episode in episodes_of(recording)):
        try:
            if episode.onset_s is None and any_marked:
                raise Unusable("no seizure is marked in it")
            _check_recording(episode.recording)
            results.append(analyze(episode))
        except Unusable as reason:
            skipped.append(Skipped(episode.recording.name, episode.onset_s, str(reason)))
    reasons = [f"{episode_name(skip.recording, skip.onset_s)}: {skip.reason}." for skip in skipped]
    if not results:
        raise InputError(
            reasons[0] + (f" Nor can the other {len(reasons) - 1} be analysed." * (len(reasons) > 1))
        )
    for reason_text in reasons:
        warn(f"Left out {reason_text}")
    return tuple(results), tuple(skipped)


def episodes_of(recording: Recording) -> list[Episode]:
    duration_s = recording.duration_s
    if not recording.seizures:
        return [Episode(recording, 0.0, None, duration_s, duration_s, end_marked=False)]
    next_onsets_s = [seizure.onset_s for seizure in recording.seizures[1:]] + [duration_s]
    episodes: list[Episode] = []
    for seizure, latest_s in zip(recording.seizures, next_onsets_s, strict=True):
        earliest_s = episodes[-1].offset_s if episodes else 0.0
        offset_s = seizure.offset_s or min(seizure.onset_s + UNMARKED_LENGTH_S, latest_s)
        marked = seizure.offset_s is not None
        episodes.append(Episode(recording, earliest_s, seizure.onset_s, offset_s, latest_s, marked))
    return episodes


def _check_recording(recording: Recording) -> None:
    if not 2 <= len(recording.channels) <= MOST_CHANNELS:
        raise Unusable(
            f"a network needs 2 to {MOST_CHANNELS} channels, and there are {len(recording.channels)}. "
            "Choose them with --channels"
        )
    if recording.sampling_rate_hz < _LOWEST_RATE_HZ:
        raise Unusable(
            f"its rate, {recording.sampling_rate_hz:g} Hz, is below {_LOWEST_RATE_HZ} Hz. Check the rate"
        )


def at_most_rate(recording: Recording, rate_hz: float, bands: Sequence[FrequencyBand] = ()) -> Recording:
    """Bring a much faster recording down to `rate_hz`, or to the rate that `bands` need."""
    needed_hz = max([rate_hz, *(2 * band.high_hz for band in bands if math.isfinite(band.high_hz))])
    return recording.resampled(needed_hz) if recording.sampling_rate_hz > 1.1 * needed_hz else recording


def usable_bands(bands: Sequence[FrequencyBand], rate_hz: float) -> tuple[list[FrequencyBand], list[str]]:
    """Return the bands as far as they lie below the Nyquist frequency, and a note on each that does not."""
    nyquist_hz = rate_hz / 2
    usable, notes = [], []
    for band in bands:
        edges = f"{band.low_hz:g}-{band.high_hz:g} Hz"
        named = edges if band.name == edges else f"{band.name} ({edges})"
        # A sliver just below Nyquist holds only what the anti-aliasing filter let through.
        if band.high_hz > nyquist_hz and band.low_hz > 0.9 * nyquist_hz:
            notes.append(f"The band {named} is left out: the Nyquist frequency is {nyquist_hz:.4g} Hz.")
            continue
        if 1.01 * nyquist_hz < band.high_hz < math.inf:
            notes.append(f"The band {named} is cut at the Nyquist frequency, {nyquist_hz:.4g} Hz.")
        usable.append(replace(band, high_hz=min(band.high_hz, nyquist_hz)))
    if not usable:
        raise Unusable(f"no band lies below the Nyquist frequency, {nyquist_hz:.4g} Hz. Give a lower --band")
    return usable, notes


def stretches_within(recording: Recording, start: int, stop: int) -> list[tuple[int, int]]:
    """Return the gap-free sample ranges between `start` and `stop`."""
    clipped = ((max(first, start), min(last, stop)) for first, last in recording.stretches())
    return [(first, last) for first, last in clipped if first < last]
