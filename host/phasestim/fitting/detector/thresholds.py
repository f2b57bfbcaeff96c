"""Setting a rule's threshold from what baseline, artefacts and seizures make of its score.

Scores here are weighted sums less their value at rest, and so are thresholds. The core's own decisions
have the last word; this model of its evidence only spares it a search.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

HOP_S = 0.5
USUAL_FALSE_ALARMS_PER_HOUR = 0.1
LOWEST_THRESHOLD = 0.15

_Array = NDArray[np.float64]
_THRESHOLDS = np.geomspace(0.05, 6, 128)
_ARTEFACT_QUANTILE = 0.88
_SAME_ALARM_WINDOWS = 180  # SzCORE joins alarms that are under 90 s apart.


@dataclass(frozen=True)
class Levels:
    """The highest thresholds at which a rule still fires.

    Attributes:
        baseline: more often than is allowed.
        noise: more often than is allowed on normal noise of the baseline's spread.
        artefact: on more than a few of the artefacts.
        seizures: on each seizure.
    """

    baseline: float
    noise: float
    artefact: float
    seizures: _Array


def levels(
    baseline: _Array,
    artefacts: Sequence[_Array],
    seizures: Sequence[_Array],
    persistence_s: float,
    rate: float,
) -> Levels:
    """`rate` is the false alarms allowed in an hour."""
    spread = 1.48 * float(np.median(np.abs(baseline - np.median(baseline))))
    spoilt = _highest_firing(_stacked(artefacts), persistence_s, 0) if artefacts else [0.0]
    return Levels(
        baseline=float(
            _highest_firing(baseline[None], persistence_s, allowed_alarms(len(baseline), rate))[0]
        ),
        # Evidence on such noise runs for exp(persistence x (threshold / spread)^2) s; half again is for skew.
        noise=spread * math.sqrt(1.5 * math.log(3600 / rate) / persistence_s),
        artefact=float(np.quantile(spoilt, _ARTEFACT_QUANTILE)),
        seizures=_highest_firing(_stacked(seizures), persistence_s, 0),
    )


def allowed_alarms(window_count: int, rate: float) -> int:
    return math.floor(rate * window_count * HOP_S / 3600)


def doubt(window_count: int, rate: float) -> float:
    """How many times e the baseline falls short of showing so low a rate."""
    return max(0.0, -math.log(rate * window_count * HOP_S / 3600))


def caution(rate: float) -> float:
    """A factor on the thresholds that rest on assumptions and not on the patient's baseline."""
    return (USUAL_FALSE_ALARMS_PER_HOUR / rate) ** 0.1


def windows_to_alarm(seizures: Sequence[_Array], threshold: float, persistence_s: float) -> _Array:
    """For each seizure; infinite where the rule does not fire."""
    firing = _fires(_stacked(seizures) / threshold, persistence_s)
    return np.where(firing.any(axis=1), firing.argmax(axis=1), np.inf)


def _stacked(pieces: Sequence[_Array]) -> _Array:
    rows = np.zeros((len(pieces), max(map(len, pieces))))
    for row, piece in zip(rows, pieces, strict=True):
        row[: len(piece)] = piece
    return rows


def _fires(scores: _Array, persistence_s: float) -> NDArray[np.bool_]:
    sums = np.cumsum(np.clip(scores - 1, -1, 0.5), axis=1)
    evidence = sums - np.minimum(np.minimum.accumulate(sums, axis=1), 0)
    return evidence >= persistence_s / HOP_S / 2 - 1e-9


def _highest_firing(scores: _Array, persistence_s: float, allowed: int) -> _Array:
    """For each row, by bisection."""
    low, high = np.zeros(len(scores), int), np.full(len(scores), len(_THRESHOLDS) - 1)
    while (high - low > 1).any():
        middle = (low + high) // 2
        firing = _fires(scores / _THRESHOLDS[middle, None], persistence_s)
        if allowed:
            # Counting by stretches of time keeps one endless alarm from passing as a single one.
            starts = np.arange(0, firing.shape[1], _SAME_ALARM_WINDOWS)
            firing = np.logical_or.reduceat(firing, starts, axis=1)
        too_many = firing.sum(axis=1) > allowed
        low, high = np.where(too_many, middle, low), np.where(too_many, high, middle)
    return _THRESHOLDS[low]
