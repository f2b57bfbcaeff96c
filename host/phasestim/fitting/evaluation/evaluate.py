"""Scoring the whole fit on signal that it has not seen, one seizure at a time."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from phasestim.analysis.coherence_drop.rule import WINDOW_S, windows_needed
from phasestim.analysis.periods import Recordings, open_recordings
from phasestim.analysis.prediction import (
    Periods,
    PredictionTest,
    Tally,
    against_chance,
    seizure_spans,
    tally_warnings,
)
from phasestim.core.detect import detect_together
from phasestim.errors import InputError, warn
from phasestim.fitting.detector.excerpts import cropped
from phasestim.fitting.detector.fit import Study, check_detector_settings
from phasestim.fitting.detector.thresholds import USUAL_FALSE_ALARMS_PER_HOUR
from phasestim.fitting.detector.trade_off import OperatingPoint, daily_limits, operating_point, rates_to_try
from phasestim.fitting.evaluation.scoring import RecordScore, Scores, pool_scores, score_alarms
from phasestim.fitting.plan_rate import plan_rate_hz
from phasestim.plan import Limits, Plan
from phasestim.plan.sensing import MAX_CHANNELS
from phasestim.recording import Recording, align_recordings
from phasestim.support.progress import Progress, no_progress

__all__ = ["Evaluation", "evaluate"]

_FORMAT = 1
_BASELINES = ("line_length", "mpc")
_MOST_SEIZURES = 500
_ENOUGH_HOURS = 1.0


@dataclass(frozen=True)
class Evaluation(Scores):
    """The fitted detector's scores, beside those of the same fit held to one kind of feature.

    `trade_off` has the strict scores of the same fit for other false-alarm rates, and for the chosen one.
    """

    format: int
    baselines: dict[str, Scores]
    warnings: PredictionTest | None
    trade_off: tuple[OperatingPoint, ...] = ()


@dataclass(frozen=True)
class _Part:
    """A recording with at most one seizure, which may be cut from a longer one at `start_s`."""

    recording: Recording
    start_s: float


def evaluate(
    recordings: Recordings,
    *,
    seed: int = 0,
    false_alarms_per_hour: float = USUAL_FALSE_ALARMS_PER_HOUR,
    therapies_per_day: int = Limits().per_day,
    max_channels: int = MAX_CHANNELS,
    warning: str = "off",
    horizon_s: float = Periods.horizon_s,
    occurrence_s: float = Periods.occurrence_s,
    progress: Progress = no_progress,
) -> Evaluation:
    """Leave out each seizure in turn, fit the detector to the rest, and run the core on what was left out.

    A recording with several seizures is cut midway between them. Recordings with none are shared out among
    the turns, so all signal is scored once. Settings are those of `fit` and `analyze_coherence_drop`.

    Raises:
        InputError: with fewer than two seizures, or a setting out of range.
    """
    check_detector_settings(false_alarms_per_hour, max_channels, warning)
    limits = daily_limits(therapies_per_day)
    periods, opened = Periods(horizon_s, occurrence_s), open_recordings(recordings)
    count = sum(len(recording.seizures) for recording in opened)
    if not 2 <= count <= _MOST_SEIZURES:
        advice = "Add recordings, or pass --seizure or --events." if count < 2 else "Give fewer recordings."
        raise InputError(
            f"Leaving one out needs 2 to {_MOST_SEIZURES} marked seizures, not {count}. {advice}"
        )
    _refuse_copies(opened)
    parts = _parts(opened)
    parts.sort(key=lambda part: not part.recording.seizures)

    chosen, rates = false_alarms_per_hour, rates_to_try(false_alarms_per_hour)
    variants = [*((None, rate) for rate in rates), *((kind, chosen) for kind in _BASELINES)]
    scores: dict[tuple[str | None, float], dict[int, RecordScore]] = {variant: {} for variant in variants}
    tallies: list[Tally] = []
    for turn in range(count):
        progress("Leaving out each seizure", turn, count)
        tested = range(turn, len(parts), count)
        training = [part.recording for place, part in enumerate(parts) if place not in tested]
        aligned = _aligned(training, [parts[place].recording for place in tested])
        study = Study(aligned, seed, chosen, max_channels, warning)
        fits = [study.fit(*variant) for variant in variants]
        plans = [
            Plan(patient="test", sensing=f.sensing, detector=f.detector, warning=f.warning) for f in fits
        ]
        for place in tested:
            recording, start_s = parts[place].recording, parts[place].start_s
            for variant, plan, found in zip(variants, plans, detect_together(plans, recording), strict=True):
                alarms = [(event.onset_s, event.offset_s) for event in found.detections]
                scores[variant][place] = score_alarms(recording, alarms, start_s)
                if plan.warning:
                    spans = [(event.onset_s, event.offset_s) for event in found.warnings]
                    ready_s = windows_needed(plan.warning) * WINDOW_S
                    tallies.append(tally_warnings(recording, spans, periods, ready_s, start_s))

    pooled = {
        variant: pool_scores([each[place] for place in sorted(each)]) for variant, each in scores.items()
    }
    hours = pooled[None, chosen].hours
    if hours < _ENOUGH_HOURS:
        warn(f"{60 * hours:.1f} minutes of signal cannot show a false-alarm rate per hour or day.")
    ictal_s = sum(end_s - onset_s for part in parts for onset_s, end_s in seizure_spans(part.recording))
    calm_hours = max(hours - ictal_s / 3600, 0)
    return Evaluation(
        **vars(pooled[None, chosen]),
        format=_FORMAT,
        baselines={kind: pooled[kind, chosen] for kind in _BASELINES},
        warnings=against_chance(tallies, periods) if tallies else None,
        trade_off=tuple(_point(pooled[None, rate], calm_hours, rate, chosen, limits) for rate in rates),
    )


def _point(scores: Scores, calm_hours: float, rate: float, chosen: float, limits: Limits) -> OperatingPoint:
    """A false alarm that lasts into a seizure has not found it, or an eager detector would seem quick."""
    found = [seizure for record in scores.records for seizure in record.seizures if seizure.strictly_detected]
    delays_s = [seizure.latency_s for seizure in found if seizure.latency_s is not None]
    return operating_point(
        rate,
        chosen,
        limits,
        seizures=scores.seizures,
        detected=len(found),
        median_latency_s=statistics.median(delays_s) if delays_s else None,
        false_alarms=scores.strict_false_alarms,
        hours=calm_hours,
    )


def _refuse_copies(recordings: Sequence[Recording]) -> None:
    """A copy of the held-out record would be fitted to. Only files of one length need hashing."""
    for place, recording in enumerate(recordings):
        for other in recordings[:place]:
            alike = recording.path and other.path and recording.sample_count == other.sample_count
            if recording is other or (alike and recording.content_hash() == other.content_hash()):
                raise InputError(f"{other.name} and {recording.name} hold the same samples. Give only one.")


def _parts(recordings: Sequence[Recording]) -> list[_Part]:
    # A cut part has its montage built in, so if one is cut, all must be, or they would not align.
    if any(len(recording.seizures) > 1 for recording in recordings):
        return [part for recording in recordings for part in _cut(recording)]
    return [_Part(recording, 0.0) for recording in recordings]


def _cut(recording: Recording) -> list[_Part]:
    middles_s = [(end_s + onset_s) / 2 for (_, end_s), (onset_s, _) in pairwise(seizure_spans(recording))]
    rate_hz = recording.sampling_rate_hz
    cuts_s = [
        0.0,
        *(math.floor(middle_s * rate_hz) / rate_hz for middle_s in middles_s),
        recording.duration_s,
    ]
    return [_Part(cropped(recording, start_s, end_s), start_s) for start_s, end_s in pairwise(cuts_s)]


def _aligned(training: Sequence[Recording], tested: Sequence[Recording]) -> list[Recording]:
    """Of the tested recordings, only the channels' names are looked at: a plan cannot run without them."""
    aligned = align_recordings(training)
    names = [name for name in aligned[0].channels if all(_offers(recording, name) for recording in tested)]
    if not names:
        raise InputError(
            f"{tested[0].name} has no channel in common with {aligned[0].name}. "
            "Check that all recordings are from one patient."
        )
    rate_hz = plan_rate_hz(aligned[0])
    return [recording.pick(names).resampled(rate_hz) for recording in aligned]


def _offers(recording: Recording, name: str) -> bool:
    try:
        recording.pick([name])
    except InputError:
        return False
    return True
