"""The directed network before and after each seizure's onset, and where to drive it."""

import math
import zlib
from dataclasses import dataclass, field, replace

import numpy as np

from phasestim.analysis.directed.agreement import Agreement, agreement_of, describe_agreement
from phasestim.analysis.directed.course import Course, time_course
from phasestim.analysis.directed.events import reaches
from phasestim.analysis.directed.evidence import Evidence, gather_evidence
from phasestim.analysis.directed.file import FORMAT
from phasestim.analysis.directed.network import DirectedNetwork, build_network
from phasestim.analysis.directed.settings import DirectedSettings
from phasestim.analysis.directed.trains import Trains, find_trains
from phasestim.analysis.periods import (
    Episode,
    Recordings,
    Skipped,
    Unusable,
    analyze_each,
    at_most_rate,
    stretches_within,
)
from phasestim.errors import InputError, warn
from phasestim.recording import Recording, align_recordings
from phasestim.support.progress import Progress, no_progress

__all__ = ["DirectedAnalysis", "SeizureNetworks", "analyze_directed", "driver_sites"]

_HIGHEST_RATE_HZ = 2048
_SHORTEST_PERIOD_S = 3
_MOST_VALUES = 400_000_000
_MOST_SURROGATE_COUNTS = 100_000_000
_BASELINE_OF_SITES_S = 30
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
    agreement: Agreement | None
    """None unless several seizures were pooled."""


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
    agreement = None
    if len(totals) == 1 < len(seizures):
        pooled = build_network(*totals.popitem(), chosen)
        agreement = agreement_of([seizure.after for seizure in seizures], pooled)
        if not agreement.agrees:
            warn(f"{describe_agreement(agreement)} Do not rely on the pooled focus and drivers.")
    return DirectedAnalysis(FORMAT, chosen, seizures, pooled, skipped, agreement)


def driver_sites(aligned: list[Recording], seed: int = 0) -> tuple[str, ...]:
    """Return the focus of the network pooled over one patient's seizures, and then its drivers.

    The result is empty if the network has no focus.
    """
    marked = [recording for recording in align_recordings(aligned) if recording.seizures]
    if not marked:
        raise InputError("Drivers are found in seizures, and none is marked. Pass --seizure ONSET:OFFSET.")
    settings = DirectedSettings(before_s=_BASELINE_OF_SITES_S, most_sets=1, seed=seed)
    pooled = analyze_directed(marked, settings).pooled
    if pooled is None or pooled.focus is None:
        return ()
    return tuple(dict.fromkeys([pooled.focus, *(pooled.control.drivers if pooled.control else ())]))


def _analyze_episode(
    episode: Episode, settings: DirectedSettings, progress: Progress
) -> tuple[SeizureNetworks, Evidence]:
    episode = replace(episode, recording=at_most_rate(episode.recording, _HIGHEST_RATE_HZ))
    recording, notes = episode.recording, episode.end_notes
    rate_hz = recording.sampling_rate_hz
    start, onset, stop = _bounds(episode, settings)
    progress(f"{episode.name}: events", 0, 3)
    earlier = find_trains(recording, start, onset, settings) if start < onset else None
    later = find_trains(recording, onset, stop, settings)
    trains = list(map(np.append, earlier.events, later.events)) if earlier else later.events
    reach = reaches(trains, math.floor(settings.max_lag_ms * rate_hz / 1000), settings.lag_rule)
    if silent := [name for name, train in zip(recording.channels, trains, strict=True) if not len(train)]:
        notes.append(f"No event was found on {', '.join(silent)}.")

    def evidence(first: int, last: int, found: Trains, baseline: Trains | None) -> Evidence:
        inside = [(first <= train) & (train < last) for train in trains]
        own = [train[mask] - first for train, mask in zip(trains, inside, strict=True)]
        shifts = np.column_stack([_shifts(train, last - first, settings) for train in own])
        own_reach, growths = list(map(np.compress, inside, reach)), _growths(found, baseline)
        return gather_evidence(own, own_reach, last - first, rate_hz, shifts, found, growths)

    before = None
    if earlier:
        progress(f"{episode.name}: before onset", 1, 3)
        before = build_network(recording.channels, evidence(start, onset, earlier, None), settings)
    elif episode.onset_s is not None:
        notes.append(f"There are less than {_SHORTEST_PERIOD_S} s before the onset, so it has no network.")
    progress(f"{episode.name}: after onset", 2, 3)
    after_evidence = evidence(onset, stop, later, earlier)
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
        heights_before_uv=earlier.heights_uv if earlier else None,
        heights_after_uv=later.heights_uv,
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


def _growths(found: Trains, baseline: Trains | None) -> np.ndarray:
    """Return one row of each channel's growth, in which one that was flat has none; or no row."""
    if baseline is None:
        return np.empty((0, len(found.events)))
    return found.first_sizes_uv[None] / np.where(baseline.sizes_uv > 0, baseline.sizes_uv, np.inf)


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
