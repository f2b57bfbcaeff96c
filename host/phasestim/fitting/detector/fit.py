"""Fitting one patient's seizure detector, and the sensing that it needs."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from phasestim.analysis.coherence_drop.neighbours import on_scalp
from phasestim.analysis.prediction import seizure_spans
from phasestim.core.signal import choose_scale
from phasestim.errors import InputError
from phasestim.fitting.detector.evidence import trace_scores, warn_of_doubts
from phasestim.fitting.detector.excerpts import Excerpt, choose_excerpts
from phasestim.fitting.detector.room import WARNING_PAIRS, trimmed, with_warning
from phasestim.fitting.detector.rules import Aims, cautious_detector, fit_rules
from phasestim.fitting.detector.survey import survey
from phasestim.fitting.detector.thresholds import HOP_S, USUAL_FALSE_ALARMS_PER_HOUR
from phasestim.fitting.detector.traces import Decider, Trace, measure, silent_detector
from phasestim.plan import CoherenceWarning, Detector, Sensing
from phasestim.plan.sensing import MAX_CHANNELS, MAX_PAIRS
from phasestim.recording import Recording
from phasestim.support.progress import Progress, no_progress

__all__ = ["DetectorFit", "fit_detector"]

_USUAL_CHANNELS, _USUAL_TERMS = 20, 48
_USUAL_NAME_BYTES = 14  # Longer names leave room in a plan image for less.
_FALSE_ALARM_LIMITS = (0.001, 100.0)
_WARNINGS = ("off", "drop", "rise", "both")
_FOLDS = 5


@dataclass(frozen=True)
class DetectorFit:
    """The parts of a plan that detect, and the evidence for them as plain JSON values."""

    sensing: Sensing
    detector: Detector
    warning: CoherenceWarning | None
    evidence: dict[str, Any]


def fit_detector(
    aligned: Sequence[Recording],
    *,
    seed: int = 0,
    false_alarms_per_hour: float = USUAL_FALSE_ALARMS_PER_HOUR,
    max_channels: int = MAX_CHANNELS,
    warning: str = "off",
    progress: Progress = no_progress,
) -> DetectorFit:
    """Choose channels, bands, pairs, weights, persistence and thresholds. Thin evidence gives a warning.

    Args:
        aligned: recordings with the same channels, at the plan's rate. Those with no seizure are baseline.
        seed: of the artefacts that the fit rehearses.
        false_alarms_per_hour: the rate to stay under.
        warning: "drop", "rise" or "both" adds the coherence warning.
    """
    study = Study(aligned, seed, false_alarms_per_hour, max_channels, warning, progress)
    fitted = study.fit()
    evidence = study.evidence(fitted.detector, progress)
    warn_of_doubts(evidence, fitted.detector, study.traces)
    return replace(fitted, evidence=evidence)


def check_detector_settings(false_alarms_per_hour: float, max_channels: int, warning: str) -> None:
    """Raise `InputError` for settings that no fit could meet."""
    lowest, highest = _FALSE_ALARM_LIMITS
    if not lowest <= false_alarms_per_hour <= highest:
        raise InputError(
            f"--false-alarms-per-hour must be from {lowest:g} to {highest:g}, not {false_alarms_per_hour:g}."
        )
    if warning not in _WARNINGS:
        raise InputError(f"--warning must be one of {', '.join(_WARNINGS)}, not {warning!r}.")
    fewest = 1 if warning == "off" else 2
    if not fewest <= max_channels <= MAX_CHANNELS:
        raise InputError(f"--max-channels must be from {fewest} to {MAX_CHANNELS}, not {max_channels}.")


class Study:
    """One patient's excerpts as the core sees them, from which detectors can be fitted again and again."""

    def __init__(
        self,
        aligned: Sequence[Recording],
        seed: int,
        false_alarms_per_hour: float,
        max_channels: int,
        warning: str,
        progress: Progress = no_progress,
    ) -> None:
        check_detector_settings(false_alarms_per_hour, max_channels, warning)
        if not any(recording.seizures for recording in aligned):
            raise InputError("No seizure is marked. Pass --seizure ONSET:OFFSET or --events FILE.")
        self._aligned, self._warning, names = aligned, warning, aligned[0].channels
        room = min(1.0, _USUAL_NAME_BYTES / statistics.mean(len(name.encode()) for name in names))
        self._aims = Aims(false_alarms_per_hour, on_scalp(names), round(room * _USUAL_TERMS))
        excerpts = choose_excerpts(aligned)
        pair_count = round(room * (MAX_PAIRS - (0 if warning == "off" else WARNING_PAIRS)))
        channel_count = min(max_channels, max(round(room * _USUAL_CHANNELS), 2))
        progress("Choosing channels, bands and pairs", 0, 1)
        self._sensing = self._choose_sensing(excerpts, channel_count, pair_count)
        self.traces, self._rehearsals = measure(self._sensing, excerpts, self._aims.scalp, seed, progress)

    def fit(self, only_kind: str | None = None) -> DetectorFit:
        """Fit on all features, or on one kind of them. The result has no evidence."""
        aims = replace(self._aims, kinds=(only_kind,)) if only_kind else self._aims
        unfitted = silent_detector(self._sensing) if only_kind else cautious_detector(self._sensing, aims)
        detector = _fitted(self.traces, self._rehearsals, aims) or unfitted
        longest_s = max(end_s - onset_s for r in self._aligned for onset_s, end_s in seizure_spans(r))
        detector = detector.changed(longest_s=min(max(detector.longest_s, round(2 * longest_s)), 3600))
        first = self._aligned[0]
        sensing = self._sensing.changed(montage=first.montage, reference_channels=first.reference_channels)
        sensing, warning = trimmed(sensing, detector), None
        if self._warning != "off" and not only_kind:
            sensing, warning = with_warning(sensing, detector, self._warning)
        return DetectorFit(sensing, detector, warning, {})

    def evidence(self, detector: Detector, progress: Progress) -> dict[str, Any]:
        """Scores on the excerpts, and with each of up to five groups of them left out of the rules' fit."""
        seizures = [trace for trace in self.traces if trace.excerpt.seizure_s]
        folds = min(len(seizures), _FOLDS)
        held_out = []
        for fold in range(folds if folds > 1 else 0):
            progress("Testing on held-out seizures", fold, folds)
            tested = self.traces[fold::folds]
            left_out = [trace.excerpt for trace in tested]
            rest = [trace for trace in self.traces if trace not in tested]
            rehearsals = [trace for trace in self._rehearsals if trace.excerpt not in left_out]
            refitted = _fitted(rest, rehearsals, self._aims) or cautious_detector(self._sensing, self._aims)
            held_out += [(trace, Decider(self._sensing, refitted)) for trace in tested]
        held_out.sort(key=lambda pair: self.traces.index(pair[0]))
        return {
            "scalp": self._aims.scalp,
            "false_alarms_per_hour_wanted": self._aims.false_alarms_per_hour,
            "training": trace_scores([(trace, Decider(self._sensing, detector)) for trace in self.traces]),
            "held_out": trace_scores(held_out) if held_out else None,
        }

    def _choose_sensing(self, excerpts: Sequence[Excerpt], channel_count: int, pair_count: int) -> Sensing:
        first = self._aligned[0]
        with threadpool_limits(1):
            looked_at = excerpts or [Excerpt(first, 0, first.duration_s)]
            channels, bands = survey(looked_at, channel_count, pair_count, self._aims.scalp)
        with_seizures = [recording for recording in self._aligned if recording.seizures][:_FOLDS]
        sensing = Sensing(
            sampling_rate_hz=round(first.sampling_rate_hz),
            channels=channels,
            uv_per_count=choose_scale([recording.pick(channels) for recording in with_seizures]),
            hop_s=HOP_S,
            bands=bands,
        )
        return sensing.changed(
            mains_hz=next(filter(None, (recording.mains_hz() for recording in with_seizures)), None)
        )


def _fitted(traces: Sequence[Trace], rehearsals: Sequence[Trace], aims: Aims) -> Detector | None:
    with threadpool_limits(1):  # Sums split over threads round differently, and plans must not differ.
        return fit_rules(traces, rehearsals, aims)
