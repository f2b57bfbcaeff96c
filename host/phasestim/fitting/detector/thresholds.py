"""Setting a rule's threshold from what baseline, artefacts and seizures make of its score.

Scores here are weighted sums less their value at rest, and so are thresholds. The core's own decisions
have the last word; this model of its evidence only spares it a search.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phasestim._native.detector import ffi, lib

USUAL_FALSE_ALARMS_PER_HOUR = 0.1
LOWEST_THRESHOLD = 0.15

_STEADY_S = 3.5  # Real signal drifts, so waiting longer than this averages no more of it away.

Scores = NDArray[np.float32]
Spans = NDArray[np.int64]
"""(span, 2): where each starts and stops."""


def highest_firing(scores: Scores, spans: Spans, persistence_hops: int) -> Scores:
    """The highest threshold at which a rule fires, on each span of the scores."""
    levels = np.zeros(len(spans), np.float32)
    lib.highest_firing(
        ffi.from_buffer("float[]", scores),
        ffi.from_buffer("int32_t[]", spans.astype(np.int32)),
        len(levels),
        persistence_hops,
        ffi.from_buffer("float[]", levels),
    )
    return levels


def hops_to_alarm(scores: Scores, spans: Spans, threshold: float, persistence_hops: int) -> list[float]:
    """For each span; infinite where the rule does not fire."""
    first = ffi.from_buffer("float[]", scores)
    return [
        lib.hops_to_alarm(first + start, stop - start, threshold, persistence_hops) or math.inf
        for start, stop in spans.tolist()
    ]


def noise_level(spread: float, persistence_s: float, rate: float) -> float:
    """The threshold that normal noise, with this spread over a second, passes `rate` times an hour."""
    # Evidence on such noise runs for exp(persistence x (threshold / spread)^2) s; half again is for skew.
    return spread * math.sqrt(1.5 * math.log(3600 / rate) / min(persistence_s, _STEADY_S))


def allowed_alarms(hours: float, rate: float) -> int:
    return math.floor(rate * hours)


def doubt(hours: float, rate: float) -> float:
    """How many times e the baseline falls short of showing so low a rate."""
    return max(0.0, -math.log(rate * hours))


def caution(rate: float, exponent: float) -> float:
    """A factor on the thresholds and times that rest on assumptions, and not on the patient's baseline."""
    return float((USUAL_FALSE_ALARMS_PER_HOUR / rate) ** exponent)
