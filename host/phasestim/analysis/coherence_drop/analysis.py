"""The coherence-drop analysis: curves, warnings and lead times, tested against a random predictor."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from phasestim.analysis.coherence_drop.rule import (
    BAND_HZ,
    DRIFT_LIMIT,
    WINDOW_S,
    RuleCurves,
    apply_rule,
    watched_pairs,
    windows_needed,
)
from phasestim.analysis.periods import Recordings, open_recordings
from phasestim.analysis.prediction import (
    Periods,
    PredictionTest,
    Span,
    against_chance,
    seizure_spans,
    tally_warnings,
)
from phasestim.dsp.filters import bandpass, notch_mains
from phasestim.dsp.phase import unit_phasors
from phasestim.errors import InputError, warn
from phasestim.plan import CoherenceWarning
from phasestim.plan.schema import validated
from phasestim.recording import Recording, intervals
from phasestim.support.progress import Progress, no_progress

__all__ = ["CoherenceDropAnalysis", "analyze_coherence_drop"]

_FORMAT = 1
_RATE_HZ, _LOWEST_RATE_HZ = 200, 20
_BLOCK_WINDOWS = 30
_MOST_VALUES = 30_000_000  # windows x pairs: a week of 248 pairs
_STUCK_SHARE = 0.5

_Array = NDArray[np.float64]


@dataclass(frozen=True)
class WarningEvent:
    """From the end of the window that raised it to the end of the first without it."""

    onset_s: float
    offset_s: float
    direction: str
    pairs: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RecordingCoherence:
    """One recording's warnings. `times_s` are the windows' ends, and `mpc` is (window, pair)."""

    recording: str
    duration_s: float
    pairs: tuple[str, ...]
    seizures: tuple[Span, ...]
    warnings: tuple[WarningEvent, ...]
    time_in_warning: float
    times_s: _Array = field(repr=False)
    mpc: _Array = field(repr=False)
    curves: RuleCurves = field(repr=False)


@dataclass(frozen=True)
class CoherenceDropAnalysis:
    """`test` is of the rule on all pairs. `best_pair_test` allows for having picked that pair afterwards."""

    format: int
    rule: dict[str, object]
    recordings: tuple[RecordingCoherence, ...]
    test: PredictionTest
    best_pair: str | None
    best_pair_test: PredictionTest | None


def analyze_coherence_drop(
    recordings: Recordings,
    *,
    direction: str = "drop",
    threshold: float = CoherenceWarning().threshold,
    noise_limit: float = CoherenceWarning().noise_limit,
    drift_limit: float | None = None,
    horizon_s: float = Periods.horizon_s,
    occurrence_s: float = Periods.occurrence_s,
    progress: Progress = no_progress,
) -> CoherenceDropAnalysis:
    """Warn where the MPC of a pair of neighbouring channels stays away from its running mean.

    Args:
        recordings: a path or a `Recording`, or several. They need no seizure marks.
        direction: "drop", "rise" or "both".
        threshold: how far the sum of 10 windows' differences from the mean must go.
        noise_limit: and by how many of its own standard deviations. 0 gives the rule as published.
        drift_limit: and, to start a warning, how many times its usual size: 4.5, or 0 with `noise_limit` 0.
        horizon_s, occurrence_s: a warning is true if a seizure begins in this period, after this delay.
    """
    settings = {"direction": direction, "threshold": threshold, "noise_limit": noise_limit}
    settings["drift_limit"] = DRIFT_LIMIT * bool(noise_limit) if drift_limit is None else drift_limit
    rule, periods = validated(CoherenceWarning, settings, "The rule"), Periods(horizon_s, occurrence_s)
    opened = open_recordings(recordings)
    results = [_analyze(recording, rule, progress) for recording in opened]
    ready_s = windows_needed(rule) * WINDOW_S
    short = [result.recording for result in results if len(result.times_s) < windows_needed(rule)]
    if short:
        others = f" and {len(short) - 1} more" * (len(short) > 1)
        message = f"{short[0]}{others}: too short for the rule, which needs {ready_s:g} s of signal to warn."
        if len(short) == len(results):
            raise InputError(f"{message} Give a longer recording.")
        warn(message)

    def test(pair: str | None, tried: int) -> PredictionTest:
        tallies = []
        for recording, result in zip(opened, results, strict=True):
            watched = [pair in (name, None) for name in result.pairs]
            runs = _runs(result.curves.excess[:, watched], result.times_s)
            tallies.append(tally_warnings(recording, [span for _, span in runs], periods, ready_s))
        return against_chance(tallies, periods, tried)

    names = list(dict.fromkeys(name for result in results for name in result.pairs))
    by_pair = {name: found for name in names if (found := test(name, len(names))).predicted}
    best = min(by_pair, key=lambda name: _rank(by_pair[name]), default=None)
    stated = rule.model_dump(exclude={"band"}) | {"band_hz": BAND_HZ, "window_s": WINDOW_S}
    return CoherenceDropAnalysis(
        _FORMAT, stated, tuple(results), test(None, 1), best, by_pair[best] if best else None
    )


def _rank(test: PredictionTest) -> tuple[float, int, int]:
    return 1.0 if test.p_value is None else test.p_value, -test.predicted, test.false_warnings


def _analyze(recording: Recording, rule: CoherenceWarning, progress: Progress) -> RecordingCoherence:
    if recording.sampling_rate_hz < _LOWEST_RATE_HZ:
        raise InputError(
            f"{recording.name}: its rate is {recording.sampling_rate_hz:g} Hz, and coherence needs "
            f"{_LOWEST_RATE_HZ} Hz or more. Check --fs."
        )
    pairs = watched_pairs(recording.channels)
    if len(pairs) * recording.duration_s / WINDOW_S > _MOST_VALUES:
        raise InputError(
            f"{recording.name}: {len(pairs)} pairs over {recording.duration_s / 3600:.0f} hours are over "
            f"{_MOST_VALUES:,} windows. Give fewer --channels."
        )
    names = tuple(" / ".join(pair) for pair in pairs)
    times_s, mpc = _windowed_mpc(recording, pairs, progress)
    curves, events = apply_rule(mpc, rule), []
    for windows, span in _runs(curves.excess, times_s):
        first = curves.sums[windows.start, curves.excess[windows.start].argmax()]
        furthest = curves.excess[windows].max(axis=0)
        past = tuple(names[pair] for pair in np.argsort(-furthest, kind="stable") if furthest[pair] > 0)
        events.append(WarningEvent(*span, "drop" if first < 0 else "rise", past))
    share = float((curves.excess > 0).any(axis=1).mean()) if len(times_s) else 0.0
    seizures = tuple(seizure_spans(recording))
    return RecordingCoherence(
        recording.name, recording.duration_s, names, seizures, tuple(events), share, times_s, mpc, curves
    )


def _runs(excess: _Array, times_s: _Array) -> list[tuple[slice, Span]]:
    """The runs of windows in which any pair is past its limit."""
    edges = intervals.where(np.any(excess > 0, axis=1))
    return [
        (slice(first, stop), (float(times_s[first]), float(min(times_s[stop - 1] + WINDOW_S, times_s[-1]))))
        for first, stop in edges
    ]


def _windowed_mpc(
    recording: Recording, pairs: Sequence[tuple[str, str]], progress: Progress
) -> tuple[_Array, _Array]:
    """Windows lie end to end within each gap-free stretch. A pair with a stuck channel has NaN."""
    channels = list(dict.fromkeys(name for pair in pairs for name in pair))
    firsts, seconds = ([channels.index(pair[side]) for pair in pairs] for side in (0, 1))
    rate_hz = min(_RATE_HZ, round(recording.sampling_rate_hz))
    picked, mains_hz = recording.pick(channels), recording.mains_hz()
    slower, window = picked.resampled(rate_hz), round(WINDOW_S * rate_hz)
    ends, mpcs = [np.empty(0)], [np.empty((0, len(pairs)))]
    for start, stop in slower.stretches():
        for first in range(start, stop - window + 1, _BLOCK_WINDOWS * window):
            progress(f"Coherence of {recording.name}", first, slower.sample_count)
            count, lead = min(_BLOCK_WINDOWS, (stop - first) // window), min(window, first - start)
            samples = slower.read(first - lead, min(first + (count + 1) * window, stop))
            inner, shape = slice(lead, lead + count * window), (len(channels), count, window)
            filtered = bandpass(notch_mains(samples, rate_hz, mains_hz), rate_hz, *BAND_HZ)
            phasors = unit_phasors(filtered.astype(np.float32))[:, inner].reshape(shape)
            mpc = np.abs(np.vecdot(phasors[firsts], phasors[seconds])) / window
            stuck = _stuck(samples[:, inner].reshape(shape))
            mpcs.append(np.where(stuck[firsts] | stuck[seconds], np.nan, np.minimum(mpc, 1)).T)
            ends.append(first + window * np.arange(1.0, count + 1))
    return np.concatenate(ends) / rate_hz, np.concatenate(mpcs)


def _stuck(windows: _Array) -> NDArray[np.bool_]:
    """Resampling leaves a faint ripple on a flat line, so steps are judged against the signal's size."""
    steps = np.abs(np.diff(windows))
    return (steps <= 1e-6 * np.abs(windows).max(axis=-1, keepdims=True)).mean(axis=-1) > _STUCK_SHARE
