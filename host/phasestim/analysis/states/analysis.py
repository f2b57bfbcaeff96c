"""Network synchrony through the stages of each seizure, and the network's states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from phasestim.analysis.periods import (
    Episode,
    Recordings,
    Skipped,
    Unusable,
    analyze_each,
    at_most_rate,
    usable_bands,
)
from phasestim.analysis.rank_tests import RankTest, rank_test
from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.states.clusters import States, change_rate_hz, find_states
from phasestim.analysis.states.networks import networks, whole_windows
from phasestim.analysis.states.settings import StatesSettings
from phasestim.support.progress import Progress, no_progress

__all__ = [
    "PERIODS",
    "STAGES",
    "BandStates",
    "BandTests",
    "SeizureStates",
    "StatesAnalysis",
    "analyze_states",
]

# Where each starts and ends, in seizure lengths from the onset.
STAGES = {
    "pre": (-0.25, 0),
    "S1": (0, 0.25),
    "S2": (0.25, 0.5),
    "S3": (0.5, 0.75),
    "S4": (0.75, 1),
    "post": (1, 1.25),
}
PERIODS = {"before": (-1.0, 0.0), "during": (0.0, 1.0), "after": (1.0, 2.0)}

_FORMAT = 1
_PAPER_RATE_HZ = 500
_FEWEST_WINDOWS = 8
_MOST_WINDOWS = 15_000  # Clustering holds all their distances: 0.9 GB.
_MOST_PAIR_VALUES = 50_000_000
_LEAST_COVER = 0.25


@dataclass(frozen=True)
class BandStates:
    """One seizure in one band. A value is NaN where its stage or period was not recorded."""

    band: FrequencyBand
    mean_degree: float
    stage_degrees: dict[str, float]
    change_rates_hz: dict[str, float]
    states: States
    degrees: np.ndarray = field(repr=False)
    """(window, channel), NaN in gaps."""
    stage_mpc: np.ndarray = field(repr=False)
    """(stage, channel, channel)"""


@dataclass(frozen=True)
class SeizureStates:
    """One seizure. Without a mark, `onset_s` is None and the whole recording counts as "during"."""

    recording: str
    onset_s: float | None
    offset_s: float
    end_marked: bool
    channels: tuple[str, ...]
    bands: tuple[BandStates, ...]
    notes: tuple[str, ...]
    times_s: np.ndarray = field(repr=False)
    """The windows' centres."""


@dataclass(frozen=True)
class BandTests:
    """The tests across seizures with a marked end; None where too few have the stages or periods."""

    band: str
    stages: RankTest | None
    change_rates: RankTest | None


@dataclass(frozen=True)
class StatesAnalysis:
    """The result of `analyze_states`."""

    format: int
    settings: StatesSettings
    seizures: tuple[SeizureStates, ...]
    tests: tuple[BandTests, ...]
    skipped: tuple[Skipped, ...]


def analyze_states(
    recordings: Recordings, settings: StatesSettings | None = None, *, progress: Progress = no_progress
) -> StatesAnalysis:
    """Follow the MPC network through each seizure, cluster it into states, and test across seizures.

    `recordings` is a path or a `Recording`, or several, which may be of different patients.
    """
    chosen = settings or StatesSettings()
    seizures, skipped = analyze_each(recordings, lambda episode: _analyze_episode(episode, chosen, progress))
    tests = tuple(_test_band(band.name, seizures, chosen) for band in chosen.bands)
    return StatesAnalysis(_FORMAT, chosen, seizures, tests, skipped)


def _test_band(name: str, seizures: Sequence[SeizureStates], settings: StatesSettings) -> BandTests:
    found = [
        band for seizure in seizures if seizure.end_marked for band in seizure.bands if band.band.name == name
    ]

    def test(rows: list[dict[str, float]], conditions: list[str]) -> RankTest | None:
        values = np.array([[row[key] for key in conditions] for row in rows]).reshape(-1, len(conditions))
        return rank_test(values, conditions, settings.level, settings.seed)

    return BandTests(
        name,
        test([band.stage_degrees for band in found], list(STAGES)),
        test([band.change_rates_hz for band in found], list(PERIODS)),
    )


def _analyze_episode(episode: Episode, settings: StatesSettings, progress: Progress) -> SeizureStates:
    recording = at_most_rate(episode.recording, _PAPER_RATE_HZ, settings.bands)
    rate_hz, size = recording.sampling_rate_hz, len(recording.channels)
    bands, band_notes = usable_bands(settings.bands, rate_hz)
    window, hop = max(2, round(settings.window_s * rate_hz)), max(1, round(settings.hop_s * rate_hz))
    onset, offset = round((episode.onset_s or 0) * rate_hz), round(episode.offset_s * rate_hz)
    length = offset - onset
    start = max(onset - length, round(episode.earliest_s * rate_hz))
    stop = min(offset + length, round(episode.latest_s * rate_hz))
    if (stop - start) / hop > _MOST_WINDOWS:
        needed_hop_s = math.ceil((stop - start) / rate_hz / _MOST_WINDOWS + 0.01)
        raise Unusable(
            f"{(stop - start) / rate_hz:.0f} s make more than {_MOST_WINDOWS:,} windows to cluster. "
            f"Mark a shorter seizure, or give --hop-s {needed_hop_s}"
        )
    starts = np.arange(start + (onset - start) % hop, stop - window + 1, hop)
    whole = whole_windows(recording, starts, window)

    def windows_in(span: tuple[float, float]) -> np.ndarray:
        """Mark the windows wholly inside a span; none if they stand for too little of it."""
        first, last = (onset + part * length for part in span)
        inside = whole & (starts >= first) & (starts + window <= last)
        return inside & ((inside.sum() - 1) * hop + window >= _LEAST_COVER * (last - first))

    if (usable := int((whole & (starts >= onset) & (starts + window <= offset)).sum())) < _FEWEST_WINDOWS:
        raise Unusable(
            f"it holds {usable} whole windows of {settings.window_s:g} s, and {_FEWEST_WINDOWS} are needed. "
            "Check the marks, or shorten --window-s and --hop-s"
        )
    stages = np.array([windows_in(span) & (episode.onset_s is not None) for span in STAGES.values()])
    periods = {name: windows_in(span) for name, span in PERIODS.items()}
    degrees = np.full((len(bands), len(starts), size), np.nan)
    sums = np.zeros((len(bands), len(STAGES), size, size))
    # A few channels that join hardly move the noisy degrees, so states are told by the pairs, if they fit.
    is_lasting, (a, b) = settings.rule == "lasting", np.triu_indices(size, 1)
    keeps_pairs = is_lasting and len(bands) * len(starts) * len(a) <= _MOST_PAIR_VALUES
    pair_mpc = np.zeros((len(bands), len(starts), len(a) * keeps_pairs), np.float32)
    for index, indices, mpc in networks(recording, bands, starts, window, hop):
        progress(episode.name, int(indices[0]) * len(bands) + index * len(indices), len(starts) * len(bands))
        degrees[index, indices] = mpc.sum(axis=2, dtype=float)
        if keeps_pairs:
            pair_mpc[index, indices] = mpc[:, a, b]
        sums[index] += np.tensordot(stages[:, indices].astype(np.float32), mpc, 1)
    if not np.nanmax(degrees):
        raise Unusable("fewer than 2 channels carry a signal")
    stage_mpc = sums / np.where(stages.any(axis=1), stages.sum(axis=1), np.nan)[:, None, None]

    def describe(
        band: FrequencyBand, own_degrees: np.ndarray, own_mpc: np.ndarray, own_networks: np.ndarray
    ) -> BandStates:
        states = find_states(
            own_degrees, settings.state_count, own_networks if is_lasting else None, window / hop
        )
        return BandStates(
            band=band,
            mean_degree=float(np.nanmean(own_degrees)),
            stage_degrees=dict(zip(STAGES, own_mpc.sum(axis=2).mean(axis=1).tolist(), strict=True)),
            change_rates_hz={
                name: change_rate_hz(states.labels * inside, hop / rate_hz)
                for name, inside in periods.items()
            },
            states=states,
            degrees=own_degrees,
            stage_mpc=own_mpc,
        )

    cover_notes = [
        f"The period {side} the seizure has {recorded / rate_hz:.0f} s of its {length / rate_hz:.0f} s."
        for side, recorded in (("before", onset - start), ("after", stop - offset))
        if recorded < length - window and episode.onset_s is not None
    ]
    return SeizureStates(
        recording=recording.name,
        onset_s=episode.onset_s,
        offset_s=episode.offset_s,
        end_marked=episode.end_marked,
        channels=recording.channels,
        bands=tuple(map(describe, bands, degrees, stage_mpc, pair_mpc if keeps_pairs else degrees)),
        notes=(*episode.end_notes, *cover_notes, *band_notes),
        times_s=(starts + window / 2) / rate_hz,
    )
