"""The directed network before and after each seizure's onset, and where to drive it."""

import math
import zlib
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy.stats import median_abs_deviation

from phasestim.analysis.directed.course import Course, time_course
from phasestim.analysis.directed.events import find_events, reaches
from phasestim.analysis.directed.file import FORMAT
from phasestim.analysis.directed.network import DirectedNetwork, Evidence, build_network, gather_evidence
from phasestim.analysis.directed.settings import DirectedSettings
from phasestim.analysis.periods import (
    Episode,
    Recordings,
    Skipped,
    Unusable,
    analyze_each,
    at_most_rate,
    stretches_within,
)
from phasestim.dsp.filters import notch_mains
from phasestim.errors import InputError
from phasestim.recording import Recording, align_recordings
from phasestim.support.progress import Progress, no_progress

__all__ = ["DirectedAnalysis", "SeizureNetworks", "analyze_directed", "driver_sites"]

_HIGHEST_RATE_HZ = 2048
_SHORTEST_PERIOD_S = 3
_MOST_VALUES = 400_000_000
_MOST_SURROGATE_COUNTS = 100_000_000
_READ_VALUES = 2**22
_MOST_TIMES = 1000
_TRACED_PAIRS = 45  # All the pairs of the paper's ten channels.


@dataclass(frozen=True)
class SeizureNetworks:
    """One seizure. Without a mark, `onset_s` is None and `after` covers the whole recording."""

    recording: str
    start_s: float
    onset_s: float | None
    end_s: float
    heights_before_uv: tuple[float, ...] | None
    heights_after_uv: tuple[float, ...]
    before: DirectedNetwork | None
    after: DirectedNetwork
    notes: tuple[str, ...]
    events_s: tuple[np.ndarray, ...] = field(repr=False)
    course: Course = field(repr=False)


@dataclass(frozen=True)
class DirectedAnalysis:
    """The result of `analyze_directed`."""

    format: int
    settings: DirectedSettings
    seizures: tuple[SeizureNetworks, ...]
    pooled: DirectedNetwork | None
    """From the counts after all the onsets together; None if the seizures differ in their channels."""
    skipped: tuple[Skipped, ...]


def analyze_directed(
    recordings: Recordings, settings: DirectedSettings | None = None, *, progress: Progress = no_progress
) -> DirectedAnalysis:
    """Find which channels' events lead which, before and after each onset, and the drivers and sensors.

    `recordings` is a path or a `Recording`, or several. If no seizure is marked, each is one period.
    """
    chosen = settings or DirectedSettings()
    totals: dict[tuple[str, ...], Evidence] = {}

    def analyze(episode: Episode) -> SeizureNetworks:
        networks, evidence = _analyze_episode(episode, chosen, progress)
        channels = networks.after.channels
        totals[channels] = totals[channels] + evidence if channels in totals else evidence
        return networks

    seizures, skipped = analyze_each(recordings, analyze)
    pooled = seizures[0].after if len(seizures) == 1 else None
    if len(totals) == 1 < len(seizures):
        pooled = build_network(*totals.popitem(), chosen)
    return DirectedAnalysis(FORMAT, chosen, seizures, pooled, skipped)


def driver_sites(aligned: list[Recording], seed: int = 0) -> tuple[str, ...]:
    """Return the drivers of the network pooled over one patient's seizures, the one that sends most first.

    The result is empty if no edge beats chance.
    """
    marked = [recording for recording in align_recordings(aligned) if recording.seizures]
    if not marked:
        raise InputError("Drivers are found in seizures, and none is marked. Pass --seizure ONSET:OFFSET.")
    # Nothing before the onset bears on the drivers.
    pooled = analyze_directed(marked, DirectedSettings(before_s=1, most_sets=1, seed=seed)).pooled
    return pooled.control.drivers if pooled and pooled.control else ()


def _analyze_episode(
    episode: Episode, settings: DirectedSettings, progress: Progress
) -> tuple[SeizureNetworks, Evidence]:
    episode = replace(episode, recording=at_most_rate(episode.recording, _HIGHEST_RATE_HZ))
    recording, notes = episode.recording, episode.end_notes
    rate_hz = recording.sampling_rate_hz
    start, onset, stop = _bounds(episode, settings)
    progress(f"{episode.name}: events", 0, 3)
    earlier, heights_before_uv = _find_trains(recording, start, onset, settings)
    later, heights_after_uv = _find_trains(recording, onset, stop, settings)
    trains = [np.concatenate(parts) for parts in zip(earlier, later, strict=True)]
    reach = reaches(trains, math.floor(settings.max_lag_ms * rate_hz / 1000), settings.lag_rule)
    if silent := [name for name, train in zip(recording.channels, trains, strict=True) if not len(train)]:
        notes.append(f"No event was found on {', '.join(silent)}.")

    def evidence(first: int, last: int) -> Evidence:
        inside = [(first <= train) & (train < last) for train in trains]
        own = [train[mask] - first for train, mask in zip(trains, inside, strict=True)]
        shifts = np.column_stack([_shifts(train, last - first, settings) for train in own])
        return gather_evidence(own, list(map(np.compress, inside, reach)), last - first, rate_hz, shifts)

    before = None
    if start < onset:
        progress(f"{episode.name}: before onset", 1, 3)
        before = build_network(recording.channels, evidence(start, onset), settings)
    elif episode.onset_s is not None:
        notes.append(f"There are less than {_SHORTEST_PERIOD_S} s before the onset, so it has no network.")
    progress(f"{episode.name}: after onset", 2, 3)
    after_evidence = evidence(onset, stop)
    after = build_network(recording.channels, after_evidence, settings)
    step = max(round(rate_hz / 2), (stop - start) // _MOST_TIMES)
    course = time_course(
        recording.channels,
        trains,
        reach,
        np.append(np.arange(start, stop, step), stop),
        _traced_pairs(after),
        rate_hz=rate_hz,
        window=round(settings.rate_window_s * rate_hz),
        shift=round(settings.shift_s * rate_hz),
    )
    networks = SeizureNetworks(
        recording=recording.name,
        start_s=start / rate_hz,
        onset_s=episode.onset_s,
        end_s=stop / rate_hz,
        heights_before_uv=heights_before_uv if before else None,
        heights_after_uv=heights_after_uv,
        before=before,
        after=after,
        notes=tuple(notes),
        events_s=tuple(train / rate_hz for train in trains),
        course=course,
    )
    return networks, after_evidence


def _bounds(episode: Episode, settings: DirectedSettings) -> tuple[int, int, int]:
    """Return the samples at which the first period starts, the second starts, and the second stops."""
    recording, onset_s = episode.recording, episode.onset_s or 0.0
    end_s = min(onset_s + settings.after_s, episode.latest_s) if settings.after_s else episode.offset_s
    times_s = (max(onset_s - settings.before_s, episode.earliest_s), onset_s, end_s)
    start, onset, stop = (round(time_s * recording.sampling_rate_hz) for time_s in times_s)

    def recorded_s(first: int, last: int) -> float:
        return sum(b - a for a, b in stretches_within(recording, first, last)) / recording.sampling_rate_hz

    if recorded_s(onset, stop) < _SHORTEST_PERIOD_S:
        raise Unusable(
            f"it has {recorded_s(onset, stop):.1f} s of signal, and a network needs {_SHORTEST_PERIOD_S} s"
        )
    if (stop - start) * len(recording.channels) > _MOST_VALUES:
        longest_s = _MOST_VALUES / len(recording.channels) / recording.sampling_rate_hz
        raise Unusable(
            f"these channels can be analysed for at most {longest_s:.0f} s. "
            "Shorten --before-s and --after-s, or choose fewer --channels"
        )
    if settings.surrogates * len(recording.channels) ** 2 > _MOST_SURROGATE_COUNTS:
        raise Unusable("that many channels and surrogates need too much memory. Give fewer --surrogates")
    return start if recorded_s(start, onset) >= _SHORTEST_PERIOD_S else onset, onset, stop


def _find_trains(
    recording: Recording, start: int, stop: int, settings: DirectedSettings
) -> tuple[list[np.ndarray], tuple[float, ...]]:
    """Return each channel's event samples in one period, and the height that they had to reach."""
    rate_hz, mains_hz = recording.sampling_rate_hz, recording.mains_hz()
    width = max(2, round(settings.width_ms * rate_hz / 1000))
    samples = np.full((len(recording.channels), stop - start), np.nan, np.float32)
    for first, last in stretches_within(recording, start, stop):
        offsets = recording.read(first, first + 1)  # Single precision has no digits to spare for them.
        pieces = 1 + (last - first) // max(_READ_VALUES // len(samples), round(2 * rate_hz))
        for a, b in pairwise(np.linspace(first, last, pieces + 1).astype(int)):
            samples[:, a - start : b - start] = notch_mains(recording.read(a, b) - offsets, rate_hz, mains_hz)
    heights_uv = tuple(
        _spread(row, width) if settings.height_uv is None else settings.height_uv for row in samples
    )
    trains = [
        start + find_events(row, height, width) for row, height in zip(samples, heights_uv, strict=True)
    ]
    return trains, heights_uv


def _spread(row: np.ndarray, width: int) -> float:
    """Return the robust standard deviation of the change over `width` samples, which drift does not move."""
    change = row[width:] - row[:-width]
    change = change[np.isfinite(change) & (change != 0)]
    return float(median_abs_deviation(change, scale="normal")) if len(change) else 0.0


def _shifts(train: np.ndarray, length: int, settings: DirectedSettings) -> np.ndarray:
    """Draw a channel's shifts from its own events, so that no order of channels or files matters."""
    rng = np.random.default_rng([settings.seed, zlib.crc32(train.tobytes())])
    return rng.integers(length, size=settings.surrogates)


def _traced_pairs(network: DirectedNetwork) -> list[tuple[int, int]]:
    """Return the heaviest edges, then the other pairs of largest lead, each with its leader first."""
    lead = network.counts.lead
    sources, targets = network.counts.pairs_by_leader.T
    order = np.lexsort((-lead[sources, targets], -network.weights[sources, targets]))[:_TRACED_PAIRS]
    return list(zip(sources[order].tolist(), targets[order].tolist(), strict=True))
