"""From traces to a detector: weights for each rule, and thresholds for a false-alarm rate."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from phasestim.fitting.detector import thresholds
from phasestim.fitting.detector.defaults import GENERAL, Defaults
from phasestim.fitting.detector.drafts import Draft, Setting, as_rule
from phasestim.fitting.detector.lessons import LEAD_S, Lessons, Teacher
from phasestim.fitting.detector.traces import Decider, Rehearsal, Trace, silent_detector
from phasestim.fitting.detector.weights import learn_weights, thinned
from phasestim.plan import Detector, Sensing

ALL_KINDS = ("line_length", "amplitude", "mpc")

_GENERAL_BAND_SHARES = (0.5, 0.35, 0.15)
_UNFITTED_THRESHOLD, _USUAL_REST = 1.5, 0.5
_RESCUE_THRESHOLD = 0.4
_GAIN_TEST_S, _GAIN_SHARE = 12.0, 1 / 3
_GAIN_SHARE_OF_FEW, _FEW_CHANNELS = 0.1, 2  # Any seizure may move so few as one.
_NEAR = 0.7  # of a threshold: the model of evidence does not err by so much


@dataclass(frozen=True)
class Aims:
    """What a fit must keep to."""

    false_alarms_per_hour: float
    scalp: bool
    defaults: Defaults
    most_terms: int
    kinds: Collection[str] = ALL_KINDS


def cautious_detector(sensing: Sensing, aims: Aims) -> Detector:
    """The general rule alone, for when there is nothing to learn from."""
    threshold = _UNFITTED_THRESHOLD * thresholds.caution(aims.false_alarms_per_hour, 0.1)
    rule = as_rule(
        [feature.name for feature in sensing.features],
        _general_weights(sensing, aims.most_terms),
        name=GENERAL.name,
        threshold=round(_USUAL_REST + threshold, 3),
        rest=_USUAL_REST,
        persistence_s=GENERAL.persistence_s,
    )
    return Detector(rules=(rule,), doubt_octaves=aims.defaults.doubt_octaves)


class RuleSet:
    """Weights and bounds for one patient, from which a detector follows for any false-alarm rate."""

    def __init__(self, sensing: Sensing, lessons: Lessons, start: Detector, aims: Aims) -> None:
        self._sensing, self._start, self._traces = sensing, start, lessons.traces
        self._features = sensing.features
        calm = thinned(np.vstack(lessons.calm_examples))
        spoilt = thinned(
            np.vstack([calm[:0], *(stretch.examples for stretch in lessons.artefacts.stretches)])
        )
        kinds = np.array([feature.kind for feature in sensing.features])
        allowed = np.isin(kinds, list(aims.kinds))
        # On the scalp, amplitude falls whenever a restless patient lies still.
        allowed = np.append(allowed, allowed & (kinds == "mpc") if aims.scalp else allowed)
        self.drafts = []
        for shape in aims.defaults.shapes:
            if not shape.is_learnt:
                weights = _general_weights(sensing, aims.most_terms) if "amplitude" in aims.kinds else None
            else:
                ictal = thinned(
                    np.vstack([each.first(shape.span_s).examples for each in lessons.seizures.stretches])
                )
                most_terms = math.ceil(shape.term_share * aims.most_terms)
                weights = learn_weights(calm, spoilt, ictal, allowed, most_terms)
            if weights is not None:
                self.drafts.append(Draft(sensing, shape, weights, lessons))

    def found(self) -> int:
        """How many of the seizures that it learnt from are found, at the usual rate."""
        delays = [setting.delays_hops for setting in self._settings(thresholds.USUAL_FALSE_ALARMS_PER_HOUR)]
        return int(np.isfinite(delays).any(axis=0).sum())

    def detector(self, rate: float, confirmed: bool = True) -> Detector:
        """If `confirmed`, thresholds rise until the core keeps to the rate, as in the end it must."""
        settings = self._settings(rate)
        allowed = thresholds.allowed_alarms(sum(trace.baseline_hours for trace in self._traces), rate)
        while True:
            detector = self._as_detector(settings)
            near = self._near(settings)
            if not (confirmed and near):
                return detector
            decider = Decider(self._sensing, detector)
            if sum(decider.outcome(trace).false_alarms for trace in near) <= allowed:
                return detector
            settings = [replace(each, threshold=1.1 * each.threshold) for each in settings]

    def quiet_traces(self, rate: float) -> set[Trace]:
        """Those without a seizure on which no rule comes near its threshold."""
        near = self._near(self._settings(rate))
        return {trace for trace in self._traces if trace not in near and not trace.excerpt.seizure_s}

    def _near(self, settings: Sequence[Setting]) -> list[Trace]:
        is_near = np.any([each.levels.traces > _NEAR * each.threshold for each in settings], axis=0)
        return list(compress(self._traces, is_near))

    def _settings(self, rate: float) -> list[Setting]:
        return _rescued([draft.setting(rate) for draft in self.drafts])

    def _as_detector(self, settings: Sequence[Setting]) -> Detector:
        names = [feature.name for feature in self._features]
        rules = [setting.rule(names) for setting in settings]
        used = {name for rule in rules for name in (*rule.rises, *rule.falls)}
        used |= {feature.name for feature in self._features if feature.kind == "line_length"}
        resting = {name: value for name, value in self._start.resting_values.items() if name in used}
        return self._start.changed(rules=rules, resting_values=resting)


def fit_rules(
    teacher: Teacher, traces: Sequence[Trace], rehearsals: Sequence[Rehearsal], aims: Aims
) -> RuleSet | None:
    """Return the rules, or None without both baseline and a seizure to learn from."""
    if not any(trace.baseline_hours for trace in traces):
        return None
    sensing, seizures = traces[0].records.sensing, [trace for trace in traces if trace.excerpt.seizure_s]
    start = silent_detector(sensing).changed(doubt_octaves=aims.defaults.doubt_octaves)
    if 2 * sum(trace.onset_s < LEAD_S for trace in seizures) > len(seizures):
        start = start.changed(resting_values=_resting_values(traces))
    best, most_found = None, -1
    # Some seizures look like a change of gain. Then seizures come first.
    for follows_gain in (False,) if _look_like_gain(teacher.lessons(seizures, (), start)) else (True, False):
        kept = start.changed(follows_gain=follows_gain)
        lessons = teacher.lessons(traces, rehearsals, kept)
        if lessons.suffice and (rules := RuleSet(sensing, lessons, kept, aims)).drafts:
            if (found := rules.found()) > most_found:
                best, most_found = rules, found
            if found == len(lessons.seizures.stretches):
                break
    return best


def _look_like_gain(lessons: Lessons) -> bool:
    """Whether the core discounts enough of the seizures' first seconds to delay their alarms."""
    shares = [np.mean(~each.first(_GAIN_TEST_S).changes.any(axis=1)) for each in lessons.seizures.stretches]
    few = any(len(each.sensing.channels) <= _FEW_CHANNELS for each in lessons.seizures.stretches)
    return bool(shares and np.mean(shares) > (_GAIN_SHARE_OF_FEW if few else _GAIN_SHARE))


def _rescued(settings: list[Setting]) -> list[Setting]:
    """For a seizure that no rule finds, the last drops its assumptions, but not what the baseline shows."""
    missed = np.isinf([setting.delays_hops for setting in settings]).all(axis=0)
    last = settings[-1]
    wanted = 0.8 * np.array(last.levels.seizures)[missed]
    threshold = min([last.threshold, *wanted[wanted >= max(last.lowest, _RESCUE_THRESHOLD)].tolist()])
    return [*settings[:-1], replace(last, threshold=threshold)]


def _general_weights(sensing: Sensing, most_terms: int) -> NDArray[np.float64]:
    """A rise of amplitude in the first bands, on every channel or as many as there is room for."""
    channels = sensing.channels[:: math.ceil(len(sensing.channels) / max(most_terms // 2, 1))]
    weights = np.zeros(2 * len(sensing.features))
    for place, feature in enumerate(sensing.features):
        for band, share in enumerate(_GENERAL_BAND_SHARES):
            if feature.kind == "amplitude" and feature.band == band and feature.channels[0] in channels:
                weights[place] = round(share / len(channels), 4)
    return weights


def _resting_values(traces: Sequence[Trace]) -> dict[str, float]:
    medians = np.median(np.vstack([trace.records.features[trace.is_baseline] for trace in traces]), axis=0)
    features = traces[0].records.sensing.features
    return {feature.name: float(f"{value:.4g}") for feature, value in zip(features, medians, strict=True)}
