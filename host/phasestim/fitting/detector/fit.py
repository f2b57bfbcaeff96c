"""Fitting one patient's seizure detector, and the sensing that it needs."""

import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import cycle
from typing import Any

from threadpoolctl import threadpool_limits

from phasestim.analysis.coherence_drop.neighbours import on_scalp
from phasestim.analysis.prediction import seizure_spans
from phasestim.core.signal import choose_scale
from phasestim.errors import InputError
from phasestim.fitting.detector.defaults import INTRACRANIAL, SCALP
from phasestim.fitting.detector.evidence import trace_scores, warn_of_doubts
from phasestim.fitting.detector.excerpts import Excerpt, choose_excerpts
from phasestim.fitting.detector.lessons import Teacher
from phasestim.fitting.detector.room import WARNING_PAIRS, trimmed, with_warning
from phasestim.fitting.detector.rules import Aims, RuleSet, cautious_detector, fit_rules
from phasestim.fitting.detector.survey import survey
from phasestim.fitting.detector.thresholds import USUAL_FALSE_ALARMS_PER_HOUR
from phasestim.fitting.detector.traces import Decider, Outcome, Trace, measure, silent_detector
from phasestim.fitting.detector.trade_off import operating_point, rates_to_try
from phasestim.plan import CoherenceWarning, Detector, Limits, Sensing
from phasestim.plan.sensing import MAX_CHANNELS, MAX_PAIRS, MIN_HOP_SAMPLES
from phasestim.recording import Recording
from phasestim.support.progress import Progress, no_progress

__all__ = ["DetectorFit", "fit_detector"]

_USUAL_CHANNELS, _USUAL_TERMS = 20, 48
_USUAL_NAME_BYTES = 14  # Longer names leave room in a plan image for less.
_FALSE_ALARM_LIMITS = (0.001, 100.0)
_WARNINGS = ("off", "drop", "rise", "both")
_FOLDS = 5
_NOTHING = Outcome(false_alarms=0, delay_s=None)
_HOP_S = 0.125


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
    limits: Limits | None = None,
    progress: Progress = no_progress,
) -> DetectorFit:
    """Choose channels, bands, pairs, weights, persistence and thresholds. Thin evidence gives a warning.

    Args:
        aligned: recordings with the same channels, at the plan's rate. Those with no seizure are baseline.
        seed: of the artefacts that the fit rehearses.
        false_alarms_per_hour: the rate to stay under.
        warning: "drop", "rise" or "both" adds the coherence warning.
        limits: the plan's, against which the evidence sets the bursts that false alarms would draw.
    """
    study = Study(aligned, seed, false_alarms_per_hour, max_channels, warning, progress)
    fitted = study.fit()
    evidence = study.evidence(limits or Limits(), progress)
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
        scalp = on_scalp(names)
        self.aims = Aims(
            false_alarms_per_hour, scalp, SCALP if scalp else INTRACRANIAL, round(room * _USUAL_TERMS)
        )
        excerpts = choose_excerpts(aligned)
        pair_count = round(room * (MAX_PAIRS - (0 if warning == "off" else WARNING_PAIRS)))
        channel_count = min(max_channels, max(round(room * _USUAL_CHANNELS), 2))
        progress("Choosing channels, bands and pairs", 0, 1)
        self._sensing = self._choose_sensing(excerpts, channel_count, pair_count)
        self.traces, self._rehearsals = measure(self._sensing, excerpts, self.aims.scalp, seed, progress)
        self._teacher = Teacher(self._sensing)
        self._rules: dict[Aims, RuleSet | None] = {}

    def fit(self, only_kind: str | None = None, rate: float | None = None) -> DetectorFit:
        """Fit on all features or on one kind, for the study's rate or another.

        The result has no evidence, and only the study's own fit has the warning.
        """
        rules, rate = self._all_rules(only_kind), rate or self.aims.false_alarms_per_hour
        detector = silent_detector(self._sensing) if only_kind and not rules else self._detector(rules, rate)
        longest_s = max(end_s - onset_s for r in self._aligned for onset_s, end_s in seizure_spans(r))
        detector = detector.changed(longest_s=min(max(detector.longest_s, round(2 * longest_s)), 3600))
        first = self._aligned[0]
        sensing = self._sensing.changed(montage=first.montage, reference_channels=first.reference_channels)
        sensing, warning = trimmed(sensing, detector), None
        if self._warning != "off" and not only_kind and rate == self.aims.false_alarms_per_hour:
            sensing, warning = with_warning(sensing, detector, self._warning)
        return DetectorFit(sensing, detector, warning, {})

    def evidence(self, limits: Limits, progress: Progress) -> dict[str, Any]:
        """Scores on the excerpts, and with each of up to five groups of them left out of the rules' fit."""
        folds = min(sum(bool(trace.excerpt.seizure_s) for trace in self.traces), _FOLDS)
        chosen, turns = self.aims.false_alarms_per_hour, []
        for fold in range(folds if folds > 1 else 0):
            progress("Testing on held-out seizures", fold, folds)
            turns.append(self._fit_rules(self.aims, left_out=self.traces[fold::folds]))

        def scores(rule_sets: Sequence[RuleSet | None], rate: float, quiet: set[Trace]) -> dict[str, Any]:
            deciders = [
                Decider(self._sensing, self._detector(each, rate, rate == chosen)) for each in rule_sets
            ]
            outcomes = {
                trace: _NOTHING if trace in quiet else decider.outcome(trace)
                for trace, decider in zip(self.traces, cycle(deciders))
            }
            quiet.update(
                t for t, outcome in outcomes.items() if outcome == _NOTHING and not t.excerpt.seizure_s
            )
            return trace_scores(outcomes)

        # Baseline that raised no alarm at one rate is not run again for a lower one.
        rules = self._all_rules(None)
        everything, quiet = [rules], set[Trace]()
        by_rate = {rate: scores(turns or everything, rate, quiet) for rate in reversed(rates_to_try(chosen))}
        points = [
            operating_point(rate, chosen, limits, **{key: each[key] for key in each if key != "each"})
            for rate, each in sorted(by_rate.items())
        ]
        return {
            "scalp": self.aims.scalp,
            "false_alarms_per_hour_wanted": chosen,
            "training": scores(everything, chosen, rules.quiet_traces(chosen) if rules else set()),
            "held_out": by_rate[chosen] if turns else None,
            "trade_off": [asdict(point) | {"bursts_per_day": list(point.bursts_per_day)} for point in points],
        }

    def _all_rules(self, only_kind: str | None) -> RuleSet | None:
        aims = replace(self.aims, kinds=(only_kind,)) if only_kind else self.aims
        if aims not in self._rules:
            self._rules[aims] = self._fit_rules(aims)
        return self._rules[aims]

    def _fit_rules(self, aims: Aims, left_out: Sequence[Trace] = ()) -> RuleSet | None:
        excerpts = [trace.excerpt for trace in left_out]
        traces = [trace for trace in self.traces if trace not in left_out]
        rehearsals = [each for each in self._rehearsals if each.excerpt not in excerpts]
        with threadpool_limits(1):  # Sums split over threads round differently, and plans must not differ.
            return fit_rules(self._teacher, traces, rehearsals, aims)

    def _detector(self, rules: RuleSet | None, rate: float, confirmed: bool = True) -> Detector:
        if rules:
            return rules.detector(rate, confirmed)
        return cautious_detector(self._sensing, replace(self.aims, false_alarms_per_hour=rate))

    def _choose_sensing(self, excerpts: Sequence[Excerpt], channel_count: int, pair_count: int) -> Sensing:
        first = self._aligned[0]
        with threadpool_limits(1):
            looked_at = excerpts or [Excerpt(first, 0, first.duration_s)]
            channels, bands = survey(looked_at, channel_count, pair_count, self.aims.scalp)
        with_seizures = [recording for recording in self._aligned if recording.seizures][:_FOLDS]
        rate_hz = round(first.sampling_rate_hz)
        # The warning's long window would take more hops, and more memory, than a board has.
        hop_s = _HOP_S if rate_hz * _HOP_S >= MIN_HOP_SAMPLES and self._warning == "off" else 2 * _HOP_S
        sensing = Sensing(
            sampling_rate_hz=rate_hz,
            channels=channels,
            uv_per_count=choose_scale([recording.pick(channels) for recording in with_seizures]),
            hop_s=hop_s,
            amplitude_window_s=self.aims.defaults.amplitude_window_s,
            stride_hops=4 if hop_s == _HOP_S else 2,  # half a second
            bands=bands,
        )
        return sensing.changed(
            mains_hz=next(filter(None, (recording.mains_hz() for recording in with_seizures)), None)
        )
