"""One rule in the making: its weights and bounds, and its persistence and threshold for any rate."""

import statistics
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasestim.fitting.detector import thresholds
from phasestim.fitting.detector.lessons import Lessons
from phasestim.fitting.detector.thresholds import Scores
from phasestim.fitting.detector.traces import Trace
from phasestim.plan import Rule, Sensing

_THRESHOLD_EXPONENT = 0.1
_BASELINE_MARGIN, _MARGIN_FOR_DOUBT = 1.1, 0.03
_ARTEFACT_QUANTILE = 0.88
_PIECE_S = 30.0  # Counting by stretches of time keeps one endless alarm from passing as a single one.
_SHORTEST_PERSISTENCE_S = 0.375
_HIGHEST_FLOOR, _FLOOR_MARGIN, _LOWEST_CEILING = -0.3, 0.3, 2.0  # octaves
_UNBOUNDED = 64.0


@dataclass(frozen=True)
class Shape:
    """What a rule is for, and what it assumes at the usual false-alarm rate.

    Attributes:
        span_s: how much of each seizure's start it learns from.
        persistence_s: unless the seizures are so short that this is over `length_share` of one.
        haste: the power of the false-alarm rate by which the persistence shortens.
        stretches: factors on the persistence, of which the one that alarms soonest is taken.
        threshold: the least, as is `seizure_share` of the level that the usual seizure reaches.
        headroom_octaves: from the usual seizure's swell up to the ceiling. None for no ceiling.
        is_learnt: or else it has the same weights for everyone.
    """

    name: str
    span_s: float
    persistence_s: float
    length_share: float
    threshold: float
    seizure_share: float = 0.0
    headroom_octaves: float | None = None
    haste: float = 0.1
    stretches: tuple[float, ...] = (1,)
    is_learnt: bool = True


@dataclass(frozen=True)
class Levels:
    """The highest thresholds at which a rule of one persistence still fires.

    Attributes:
        baselines: on each piece of each trace's baseline.
        artefact: on more than a few of the artefacts.
        seizures: on the start of each seizure.
    """

    baselines: dict[Trace, Scores]
    artefact: float
    seizures: Scores


@dataclass(frozen=True)
class Setting:
    """A draft made definite. `lowest` is the threshold that the baseline alone would allow."""

    draft: "Draft"
    persistence_hops: int
    threshold: float
    lowest: float

    @property
    def levels(self) -> Levels:
        return self.draft.levels(self.persistence_hops)

    @property
    def delays_hops(self) -> NDArray[np.float64]:
        return thresholds.hops_to_alarm(self.draft.seizures, self.threshold, self.persistence_hops)

    def rule(self) -> Rule:
        draft = self.draft
        return as_rule(
            draft.sensing,
            draft.weights,
            name=draft.shape.name,
            threshold=round(draft.rest + self.threshold, 3),
            rest=round(draft.rest, 3),
            persistence_s=self.persistence_hops * draft.sensing.hop_s,
            floor_octaves=draft.floor,
            ceiling_octaves=draft.ceiling,
        )


class Draft:
    """A rule's scores on all the lessons."""

    def __init__(
        self, sensing: Sensing, shape: Shape, weights: NDArray[np.float64], lessons: Lessons
    ) -> None:
        self.sensing, self.shape, self.weights = sensing, shape, weights
        self._hours = sum(trace.baseline_hours for trace in lessons.baselines)
        self._length_s = statistics.median(seizure.duration_s for seizure in lessons.seizures)
        self.floor, self.ceiling = _bounds(shape, lessons)
        bounds = self.floor, self.ceiling or _UNBOUNDED

        sums = {trace: stretch.sums(weights) for trace, stretch in lessons.baselines.items()}
        calm, second = np.concatenate(list(sums.values())), round(1 / sensing.hop_s)
        self.rest = float(calm.mean())
        by_second = calm[: len(calm) // second * second].reshape(-1, second).mean(axis=1)
        self._spread = 1.48 * float(np.median(np.abs(by_second - np.median(by_second))))
        self._baselines = {t: lessons.baselines[t].bounded(sums[t] - self.rest, *bounds) for t in sums}
        self._artefacts, self.seizures = (
            [stretch.bounded(stretch.sums(weights) - self.rest, *bounds) for stretch in stretches]
            for stretches in (lessons.artefacts, lessons.seizures)
        )
        self._levels: dict[int, Levels] = {}

    def setting(self, rate: float) -> Setting:
        """The persistence and threshold that alarm soonest, for `rate` false alarms an hour."""
        shape, hop_s = self.shape, self.sensing.hop_s
        usual_s = min(shape.persistence_s, max(shape.length_share * self._length_s, 1))
        usual_s *= thresholds.caution(rate, shape.haste)
        options = [
            self._setting(round(max(factor * usual_s, _SHORTEST_PERSISTENCE_S) / hop_s), rate)
            for factor in shape.stretches
        ]
        late = 2 * shape.span_s / hop_s
        return min(options, key=lambda option: float(np.log(np.minimum(option.delays_hops, late)).mean()))

    def levels(self, hops: int) -> Levels:
        if hops not in self._levels:
            piece, span = (round(time_s / self.sensing.hop_s) for time_s in (_PIECE_S, self.shape.span_s))
            spoilt = [thresholds.highest_firing(scores, hops)[0] for scores in self._artefacts]
            self._levels[hops] = Levels(
                {t: thresholds.highest_firing(scores, hops, piece) for t, scores in self._baselines.items()},
                float(np.quantile(spoilt or [0], _ARTEFACT_QUANTILE)),
                np.hstack([thresholds.highest_firing(scores[:span], hops) for scores in self.seizures]),
            )
        return self._levels[hops]

    def _setting(self, hops: int, rate: float) -> Setting:
        levels, shape = self.levels(hops), self.shape
        falling = np.sort(np.hstack([0, *levels.baselines.values()]))[::-1]
        baseline = float(falling[min(thresholds.allowed_alarms(self._hours, rate), len(falling) - 1)])
        lowest = max(
            baseline * (_BASELINE_MARGIN + _MARGIN_FOR_DOUBT * thresholds.doubt(self._hours, rate)),
            thresholds.noise_level(self._spread, hops * self.sensing.hop_s, rate),
            thresholds.LOWEST_THRESHOLD,
        )
        assumed = max(
            shape.threshold, levels.artefact, shape.seizure_share * float(np.median(levels.seizures))
        )
        return Setting(
            self, hops, max(lowest, thresholds.caution(rate, _THRESHOLD_EXPONENT) * assumed), lowest
        )


def as_rule(sensing: Sensing, weights: NDArray[np.float64], **fields: object) -> Rule:
    """A rule with weights for each feature's rise and then each feature's fall."""
    names = [feature.name for feature in sensing.features]
    rises, falls = (
        {names[place]: float(half[place]) for place in np.flatnonzero(half)} for half in np.split(weights, 2)
    )
    return Rule.model_validate(fields | {"rises": rises, "falls": falls})


def _bounds(shape: Shape, lessons: Lessons) -> tuple[float, float | None]:
    """The floor and the ceiling, from the swell with which the usual seizure begins."""
    swells = [seizure.first(shape.span_s).swells_octaves for seizure in lessons.seizures]
    low, high = np.median([np.quantile(each, (0.2, 0.75)) for each in swells], axis=0).tolist()
    floor = round(min(low - _FLOOR_MARGIN, _HIGHEST_FLOOR), 2)
    if shape.headroom_octaves is None:
        return floor, None
    return floor, round(max(high, _LOWEST_CEILING - 1) + shape.headroom_octaves, 2)
