"""What a report shows of the signal, computed in time and memory that do not grow with the recordings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phasestim.analysis.periods import Episode, Unusable, episodes_of
from phasestim.analysis.termination.synchrony import SeizureSynchrony, SynchronySettings, follow_synchrony
from phasestim.analysis.termination.window import at_analysis_rate
from phasestim.core.detect import run_core
from phasestim.core.records import Records
from phasestim.core.signal import BoardSignal
from phasestim.errors import InputError
from phasestim.fitting.detector.excerpts import cropped, spread_evenly
from phasestim.plan import Plan, encode_plan
from phasestim.recording import Recording
from phasestim.support.progress import Progress

MOST_SEIZURES, MOST_CHANNELS = 6, 20
WARM_UP_S = 300.0

_BEFORE_S, _AFTER_S, _LONGEST_S = 30.0, 20.0, 600.0
_COLUMNS, _BLOCK_SAMPLES = 1500, 8192
_CURVE_REACH_S = 150.0
_CURVE_SAMPLES = 2_600_000  # about 10 s of decomposition on one core


@dataclass(frozen=True, eq=False)
class Envelope:
    """The lowest and highest sample in each column of a plot, as (channel, column); NaN in gaps."""

    channels: tuple[str, ...]
    times_s: NDArray[np.float64]
    low_uv: NDArray[np.float64]
    high_uv: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class SeizureView:
    """The signal around one seizure, and the core's records, whose times count from `records_start_s`."""

    episode: Episode
    span_s: tuple[float, float]
    envelope: Envelope
    records: Records | None
    records_start_s: float


def all_seizures(recordings: Sequence[Recording]) -> list[Episode]:
    return [episode for each in recordings if each.seizures for episode in episodes_of(each)]


def view_seizure(plan: Plan, episode: Episode) -> SeizureView:
    """Read a seizure, or the first ten minutes of a longer one, with a little on each side."""
    recording, onset_s = episode.recording, episode.onset_s or 0.0
    start_s = max(episode.earliest_s, onset_s - _BEFORE_S)
    end_s = min(episode.latest_s, episode.offset_s + _AFTER_S, onset_s + _LONGEST_S)
    shown = recording.pick(_telling_channels(plan, recording))
    warm_from_s = max(0.0, onset_s - WARM_UP_S)
    records = _records(plan, recording, warm_from_s, end_s)
    return SeizureView(episode, (start_s, end_s), envelope(shown, start_s, end_s), records, warm_from_s)


def envelope(recording: Recording, start_s: float, end_s: float) -> Envelope:
    """Thin a stretch to what a plot can show, keeping every spike."""
    rate_hz = recording.sampling_rate_hz
    start, stop = round(start_s * rate_hz), min(round(end_s * rate_hz), recording.sample_count)
    width = max(1, math.ceil((stop - start) / _COLUMNS))
    step = width * max(1, _BLOCK_SAMPLES // width)
    lows, highs = [], []
    for first, last in pairwise([*range(start, max(stop, start + 1), step), stop]):
        samples = recording.read(first, last)
        edges = np.arange(0, samples.shape[1], width)
        lows.append(np.fmin.reduceat(samples, edges, axis=1))
        highs.append(np.fmax.reduceat(samples, edges, axis=1))
    times_s = (np.arange(start, stop, width) + (width - 1) / 2) / rate_hz
    return Envelope(recording.channels, times_s, np.hstack(lows), np.hstack(highs))


def synchrony_curves(
    plan: Plan, episodes: Sequence[Episode], progress: Progress
) -> Iterator[SeizureSynchrony | str]:
    """Yield the curve up to each seizure's end, or why there is none, until the work allowed is done."""
    seed = plan.provenance.settings.get("seed", 0) if plan.provenance else 0
    settings = SynchronySettings(before_s=_BEFORE_S, after_s=_AFTER_S, seed=seed)
    samples = 0.0
    for episode in episodes:
        try:
            channels = _telling_channels(plan, episode.recording)
            recording = at_analysis_rate(episode.recording.pick(channels))
            earliest_s = max(episode.earliest_s, episode.offset_s - _CURVE_REACH_S)
            near_end = replace(episode, recording=recording, earliest_s=earliest_s)
            curve = follow_synchrony(near_end, None, None, settings, progress)
        except (InputError, Unusable) as reason:
            yield f"{episode.name}: {reason}".rstrip(".") + "."
            continue
        yield curve
        spent = len(curve.times_s) * len(channels) * recording.sampling_rate_hz
        samples += spent
        if samples + spent > _CURVE_SAMPLES:
            return


def _telling_channels(plan: Plan, recording: Recording) -> list[str]:
    """Sites for up to half of those shown, then sensed channels, then others; in the recording's order."""
    sites = plan.stimulation.channels if plan.stimulation else ()
    chosen = spread_evenly([name for name in recording.channels if name in sites], MOST_CHANNELS // 2)
    for wanted in (plan.sensing.channels, recording.channels):
        free = [name for name in recording.channels if name in wanted and name not in chosen]
        chosen += spread_evenly(free, MOST_CHANNELS - len(chosen))
    return [name for name in recording.channels if name in chosen]


def _records(plan: Plan, recording: Recording, start_s: float, end_s: float) -> Records | None:
    """Run the core on a stretch. None if that is all gap."""
    sensed = BoardSignal(plan.sensing, recording).recording
    part = cropped(sensed.with_seizures(()), start_s, end_s)
    if not part.stretches():
        return None
    # The part is already in the plan's montage.
    as_given = plan.sensing.changed(montage="as-recorded", reference_channels=None)
    image = encode_plan(plan)
    return Records(plan.sensing, run_core(image, BoardSignal(as_given, part), features=False))
