"""From traces to a detector: three rules that trade speed against doubt.

"onset" is quick and fitted to the first seconds of seizures. "seizure" is slow and fitted to their first
minute. "general" is the same for everyone, and catches a seizure unlike those that were recorded.
"""

import math
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasestim.core.records import Flag
from phasestim.fitting.detector import thresholds
from phasestim.fitting.detector.traces import Decider, Trace, silent_detector
from phasestim.fitting.detector.weights import Terms, as_terms, examples, learn_weights
from phasestim.plan import Detector, Rule, Sensing
from phasestim.plan.detector import LEARNING_WINDOWS

ALL_KINDS = ("line_length", "amplitude", "mpc")
LEAD_S = 8.0
"""What a fit needs before a seizure: the core takes 6 s to fill its filters and learn its baselines."""

_GENERAL_BAND_SHARES = (0.5, 0.35, 0.15)
_GENERAL_THRESHOLD, _GENERAL_S, _USUAL_REST = 1.25, 10.0, 0.5
_UNFITTED_THRESHOLD = 1.5
_ONSET_THRESHOLD, _ONSET_S, _ONSET_WINDOWS = 0.7, 3.0, 24
_SEIZURE_THRESHOLD, _SEIZURE_S, _RESCUE_THRESHOLD = 0.65, 8.0, 0.4
_ONSET_SHARE, _SEIZURE_SHARE = 0.5, 0.4  # of the usual seizure's level, which a threshold is not below
_ENOUGH_SCALP_SEIZURES = 4
_FILTER_DELAY_S = 1.0
_FEWEST_BASELINE_WINDOWS, _FEWEST_SEIZURE_WINDOWS = 4, 2

_Array = NDArray[np.float64]


@dataclass(frozen=True)
class Aims:
    """What a fit must keep to."""

    false_alarms_per_hour: float
    scalp: bool
    most_terms: int
    kinds: Collection[str] = ALL_KINDS


@dataclass(frozen=True)
class _Draft:
    name: str
    weights: _Array
    rest: float
    persistence_s: float
    levels: thresholds.Levels
    seizures: list[_Array]

    def delays(self, threshold: float) -> _Array:
        return thresholds.windows_to_alarm(self.seizures, threshold, self.persistence_s)


def cautious_detector(sensing: Sensing, aims: Aims) -> Detector:
    """The general rule alone, for when there is nothing to learn from."""
    threshold = _UNFITTED_THRESHOLD * thresholds.caution(aims.false_alarms_per_hour)
    weights = _general_weights(sensing, aims.most_terms)
    return Detector(rules=(_rule(sensing, "general", weights, _USUAL_REST, threshold, _GENERAL_S),))


def fit_rules(traces: Sequence[Trace], rehearsals: Sequence[Trace], aims: Aims) -> Detector | None:
    """Return the detector, or None without both baseline and a seizure to learn from."""
    if sum(int(trace.is_baseline.sum()) for trace in traces) < _FEWEST_BASELINE_WINDOWS:
        return None
    sensing, seizures = traces[0].records.sensing, [trace for trace in traces if trace.excerpt.seizure_s]
    start = silent_detector(sensing)
    if 2 * sum(trace.onset_s < LEAD_S for trace in seizures) > len(seizures):
        start = start.changed(resting_values=_resting_values(traces))
    best, most_found = None, -1
    # Some seizures look like a change of gain. Then seizures come first.
    for follows_gain in (False,) if _look_like_gain(seizures, start) else (True, False):
        lessons = _Lessons(traces, rehearsals, start.changed(follows_gain=follows_gain), aims)
        if detector := lessons.detector():
            detector = _within_rate(detector, traces, aims.false_alarms_per_hour)
            found = sum(delay_s is not None for delay_s in map(Decider(sensing, detector).delay_s, seizures))
            if found > most_found:
                best, most_found = detector, found
            if found >= len(lessons.seizures):
                break
    return best


def _look_like_gain(seizures: Sequence[Trace], start: Detector) -> bool:
    """Whether the core discounts the first seconds of at least half of them."""
    discounted = 0
    for trace in seizures:
        first = trace.records.has(Flag.VALID) & (trace.records.times_s > max(trace.onset_s, LEAD_S))
        changes = Decider(trace.records.sensing, start).changes(trace)[first][:_ONSET_WINDOWS]
        discounted += int(np.sum(~changes.any(axis=1))) >= LEARNING_WINDOWS
    return 2 * discounted >= len(seizures) > 0


class _Lessons:
    """The changes of features in baseline, artefacts and seizures, and the rules that follow from them."""

    def __init__(
        self, traces: Sequence[Trace], rehearsals: Sequence[Trace], start: Detector, aims: Aims
    ) -> None:
        self._sensing, self._start, self._aims = traces[0].records.sensing, start, aims
        self._baselines: list[Terms] = []
        self.seizures: list[Terms] = []
        lengths_s, decider = [], Decider(self._sensing, start)
        for trace in traces:
            terms = as_terms(decider.changes(trace))
            calm = terms[trace.is_baseline][0 if start.resting_values else LEARNING_WINDOWS :]
            ictal = terms[trace.records.times_s > trace.onset_s + _FILTER_DELAY_S]
            self._baselines += [calm] if len(calm) else []
            if len(ictal) >= _FEWEST_SEIZURE_WINDOWS and (start.resting_values or trace.onset_s >= LEAD_S):
                self.seizures.append(ictal)
                lengths_s.append(trace.excerpt.seizure_s)
        self._length_s = statistics.median(lengths_s or [0])
        learning = Decider(self._sensing, start.changed(resting_values={}))
        self._artefacts = [as_terms(learning.changes(t)[t.records.times_s > t.onset_s]) for t in rehearsals]
        self._windows = sum(map(len, self._baselines))

    def detector(self) -> Detector | None:
        if not self.seizures or self._windows < _FEWEST_BASELINE_WINDOWS:
            return None
        calm = examples(self._baselines)
        spoilt = examples(self._artefacts) if self._artefacts else calm[:0]
        allowed = np.tile([feature.kind in self._aims.kinds for feature in self._sensing.features], 2)

        def learn(windows: int | None) -> _Array | None:
            ictal = examples([seizure[:windows] for seizure in self.seizures])
            return learn_weights(calm, spoilt, ictal, allowed, self._aims.most_terms)

        chosen = [self._general()] if "amplitude" in self._aims.kinds else []
        if (weights := learn(_ONSET_WINDOWS)) is not None:
            chosen.append(self._onset(weights))
        if (weights := learn(None)) is not None:
            chosen.append(self._seizure(weights, chosen))
        if not chosen:
            return None
        rules = [
            _rule(self._sensing, d.name, d.weights, d.rest, level, d.persistence_s) for d, level in chosen
        ]
        used = {name for rule in rules for name in (*rule.rises, *rule.falls)}
        used |= {feature.name for feature in self._sensing.features if feature.kind == "line_length"}
        resting = {name: value for name, value in self._start.resting_values.items() if name in used}
        return self._start.changed(rules=rules, resting_values=resting)

    def _general(self) -> tuple[_Draft, float]:
        weights = _general_weights(self._sensing, self._aims.most_terms)
        draft = self._draft("general", weights, np.clip(0.4 * self._length_s, 4, _GENERAL_S))
        return draft, self._threshold(draft, _GENERAL_THRESHOLD, doubt_weight=0.06)

    def _onset(self, weights: _Array) -> tuple[_Draft, float]:
        shortest_s = float(np.clip(0.15 * self._length_s, 1, _ONSET_S))
        # A few scalp seizures cannot show that a quick rule tells their onset from muscle.
        shortage = max(_ENOUGH_SCALP_SEIZURES / len(self.seizures), 1) if self._aims.scalp else 1
        factors = (2,) if shortage >= 2 else (1, 1.5, 2)
        lowest = _ONSET_THRESHOLD * math.sqrt(shortage)
        options = []
        for factor in factors:
            draft = self._draft("onset", weights, factor * shortest_s, _ONSET_WINDOWS)
            usual = float(np.median(draft.levels.seizures))
            options.append((draft, self._threshold(draft, max(lowest, _ONSET_SHARE * usual))))
        return min(options, key=lambda option: np.minimum(option[0].delays(option[1]), _ONSET_WINDOWS).mean())

    def _seizure(self, weights: _Array, others: Sequence[tuple[_Draft, float]]) -> tuple[_Draft, float]:
        draft = self._draft("seizure", weights, np.clip(0.3 * self._length_s, 1, _SEIZURE_S))
        levels = draft.levels
        threshold = self._threshold(
            draft, max(_SEIZURE_THRESHOLD, _SEIZURE_SHARE * float(np.median(levels.seizures)))
        )
        # For a seizure that no rule finds, give up the margins, but not what the baseline itself shows.
        missed = np.isinf([other.delays(level) for other, level in [*others, (draft, threshold)]]).all(axis=0)
        lowest = max(1.3 * levels.baseline, levels.noise, _RESCUE_THRESHOLD)
        return draft, min([threshold, *(level for level in 0.8 * levels.seizures[missed] if level >= lowest)])

    def _draft(self, name: str, weights: _Array, persistence_s: float, windows: int | None = None) -> _Draft:
        persistence_s = thresholds.HOP_S * round(persistence_s / thresholds.HOP_S)
        baseline = np.concatenate([piece @ weights for piece in self._baselines])
        rest = float(baseline.mean())
        artefacts = [piece @ weights - rest for piece in self._artefacts]
        seizures = [piece[:windows] @ weights - rest for piece in self.seizures]
        rate = self._aims.false_alarms_per_hour
        levels = thresholds.levels(baseline - rest, artefacts, seizures, persistence_s, rate)
        return _Draft(name, weights, rest, persistence_s, levels, seizures)

    def _threshold(self, draft: _Draft, assumed: float, doubt_weight: float = 0.18) -> float:
        rate, levels = self._aims.false_alarms_per_hour, draft.levels
        margin = 1.1 + doubt_weight * thresholds.doubt(self._windows, rate)
        assumed = thresholds.caution(rate) * max(assumed, levels.artefact)
        return max(margin * levels.baseline, levels.noise, assumed, thresholds.LOWEST_THRESHOLD)


def _general_weights(sensing: Sensing, most_terms: int) -> _Array:
    """A rise of amplitude in the first bands, on every channel or as many as there is room for."""
    channels = sensing.channels[:: math.ceil(len(sensing.channels) / max(most_terms // 2, 1))]
    weights = np.zeros(2 * len(sensing.features))
    for place, feature in enumerate(sensing.features):
        for band, share in enumerate(_GENERAL_BAND_SHARES):
            if feature.kind == "amplitude" and feature.band == band and feature.channels[0] in channels:
                weights[place] = round(share / len(channels), 4)
    return weights


def _rule(
    sensing: Sensing, name: str, weights: _Array, rest: float, threshold: float, persistence_s: float
) -> Rule:
    names = [feature.name for feature in sensing.features]
    rises, falls = (
        {names[place]: float(half[place]) for place in np.flatnonzero(half)} for half in np.split(weights, 2)
    )
    return Rule(
        name=name,
        threshold=round(rest + threshold, 3),
        rest=round(rest, 3),
        persistence_s=persistence_s,
        rises=rises,
        falls=falls,
    )


def _resting_values(traces: Sequence[Trace]) -> dict[str, float]:
    medians = np.median(np.vstack([trace.records.features[trace.is_baseline] for trace in traces]), axis=0)
    features = traces[0].records.sensing.features
    return {feature.name: float(f"{value:.4g}") for feature, value in zip(features, medians, strict=True)}


def _within_rate(detector: Detector, traces: Sequence[Trace], rate: float) -> Detector:
    """Raise the thresholds until the core itself keeps to the rate. A score has a top, so this ends."""
    allowed = thresholds.allowed_alarms(sum(int(trace.is_baseline.sum()) for trace in traces), rate)
    while sum(map(Decider(traces[0].records.sensing, detector).false_alarms, traces)) > allowed:
        rules = [r.changed(threshold=round(r.rest + 1.1 * (r.threshold - r.rest), 3)) for r in detector.rules]
        detector = detector.changed(rules=rules)
    return detector
