"""One rule in the making: its weights and bounds, and its persistence and threshold for any rate."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasestim.fitting.detector import thresholds
from phasestim.fitting.detector.defaults import Shape
from phasestim.fitting.detector.lessons import Lessons
from phasestim.fitting.detector.thresholds import Scores
from phasestim.plan import Rule, Sensing

_THRESHOLD_EXPONENT = 0.1
_BASELINE_MARGIN, _MARGIN_FOR_DOUBT = 1.1, 0.03
_PIECE_S = 30.0  # Counting by stretches of time keeps one endless alarm from passing as a single one.
_SHORTEST_PERSISTENCE_S = 0.375
_FLOOR_MARGIN, _LEAST_USUAL_SWELL = 0.3, 1.0  # octaves


@dataclass(frozen=True)
class Levels:
    """The highest thresholds at which a rule of one persistence still fires.

    Attributes:
        pieces: on the pieces of baseline, highest first, and then 0.
        traces: on each trace's baseline.
        artefact: on more than a few of the artefacts.
        seizures: on the start of each seizure.
    """

    pieces: list[float]
    traces: Scores
    artefact: float
    seizures: list[float]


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
    def delays_hops(self) -> list[float]:
        return self.draft.delays_hops(self.threshold, self.persistence_hops)

    def rule(self, names: Sequence[str]) -> Rule:
        draft = self.draft
        return as_rule(
            names,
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
        self.sensing, self.shape, self.weights, self._lessons = sensing, shape, weights, lessons
        self._hours = sum(trace.baseline_hours for trace in lessons.traces)
        self._length_s = statistics.median(seizure.duration_s for seizure in lessons.seizures.stretches)
        self.floor, self.ceiling = _bounds(shape, lessons)

        calm, second = lessons.baselines.sums(weights), round(1 / sensing.hop_s)
        self.rest = float(calm.mean())
        by_second = calm[: len(calm) // second * second].reshape(-1, second).mean(axis=1)
        self._spread = 1.48 * float(np.median(np.abs(by_second - np.median(by_second))))
        self._calm = lessons.baselines.bounded(calm - self.rest, self.floor, self.ceiling)
        self._spoilt, self._ictal = (
            batch.bounded(batch.sums(weights) - self.rest, self.floor, self.ceiling)
            for batch in (lessons.artefacts, lessons.seizures)
        )
        piece = round(_PIECE_S / sensing.hop_s)
        self._pieces = np.array(
            [
                (place, first, start, min(start + piece, stop))
                for place, (first, stop) in enumerate(lessons.baselines.spans.tolist())
                for start in range(first, stop, piece)
            ]
        )
        self._levels: dict[int, Levels] = {}

    def delays_hops(self, threshold: float, persistence_hops: int) -> list[float]:
        """For each seizure; infinite where the rule does not fire."""
        return thresholds.hops_to_alarm(
            self._ictal, self._lessons.seizures.spans, threshold, persistence_hops
        )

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
        return min(options, key=lambda option: sum(math.log(min(hops, late)) for hops in option.delays_hops))

    def levels(self, hops: int) -> Levels:
        if hops not in self._levels:
            places, firsts, starts, stops = self._pieces.T
            # Evidence that crosses from one piece into the next counts for the later one.
            pieces = np.column_stack([np.maximum(starts - 2 * hops, firsts), stops])
            calm = thresholds.highest_firing(self._calm, pieces, hops)
            spoilt = np.sort(thresholds.highest_firing(self._spoilt, self._lessons.artefacts.spans, hops))
            spans = self._lessons.seizures.spans
            onsets = np.minimum(spans, spans[:, :1] + round(self.shape.span_s / self.sensing.hop_s))
            self._levels[hops] = Levels(
                [*sorted(calm.tolist(), reverse=True), 0],
                np.maximum.reduceat(calm, np.flatnonzero(np.diff(places, prepend=-1))),
                float(spoilt[int(self.shape.artefact_share * len(spoilt))]) if len(spoilt) else 0,
                thresholds.highest_firing(self._ictal, onsets, hops).tolist(),
            )
        return self._levels[hops]

    def _setting(self, hops: int, rate: float) -> Setting:
        levels, shape = self.levels(hops), self.shape
        baseline = levels.pieces[min(thresholds.allowed_alarms(self._hours, rate), len(levels.pieces) - 1)]
        lowest = max(
            baseline * (_BASELINE_MARGIN + _MARGIN_FOR_DOUBT * thresholds.doubt(self._hours, rate)),
            thresholds.noise_level(self._spread, hops * self.sensing.hop_s, rate),
            thresholds.LOWEST_THRESHOLD,
        )
        assumed = max(
            shape.threshold, levels.artefact, shape.seizure_share * statistics.median(levels.seizures)
        )
        return Setting(
            self, hops, max(lowest, thresholds.caution(rate, _THRESHOLD_EXPONENT) * assumed), lowest
        )


def as_rule(names: Sequence[str], weights: NDArray[np.float64], **fields: object) -> Rule:
    """A rule with weights for the rise of each feature named, and then for its fall."""
    rises, falls = (
        {name: float(weight) for name, weight in zip(names, half, strict=True) if weight}
        for half in np.split(weights, 2)
    )
    return Rule.model_validate(fields | {"rises": rises, "falls": falls})


def _bounds(shape: Shape, lessons: Lessons) -> tuple[float, float | None]:
    """The floor and the ceiling, from the swell with which the usual seizure begins."""
    ranges = (seizure.swell_range(shape.span_s) for seizure in lessons.seizures.stretches)
    low, high = map(statistics.median, zip(*ranges, strict=True))
    floor = round(min(low - _FLOOR_MARGIN, shape.floor_octaves), 2)
    if shape.headroom_octaves is None:
        return floor, None
    return floor, round(max(high, _LEAST_USUAL_SWELL) + shape.headroom_octaves, 2)
