"""What a fit assumes where a patient's recordings cannot say: the rules, of which the quicker ask for more.

"abrupt" and "onset" are fitted to the first seconds of seizures, and "seizure" to their first minute.
"general" is the same for everyone, and catches a seizure unlike those that were recorded.
tests/benchmarks/detector_real.py tries these on patients that have no say in them.
"""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any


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
        floor_octaves: the floor, unless the usual seizure's swell comes near it.
        artefact_share: of the rehearsed artefacts, which stay under the threshold.
        term_share: of the terms that there is room for in a rule.
        is_learnt: or else it has the same weights for everyone.
    """

    name: str
    _: KW_ONLY
    span_s: float
    persistence_s: float
    length_share: float = 0.3
    threshold: float
    seizure_share: float = 0.0
    headroom_octaves: float | None = None
    floor_octaves: float = -0.3
    haste: float = 0.1
    term_share: float = 1.0
    stretches: tuple[float, ...] = (1,)
    artefact_share: float = 0.88
    is_learnt: bool = True


@dataclass(frozen=True)
class Defaults:
    """For one kind of electrode. The last shape's threshold may be lowered for a missed seizure."""

    shapes: tuple[Shape, ...]
    amplitude_window_s: float
    doubt_octaves: float


GENERAL = Shape("general", span_s=60, persistence_s=10, length_share=0.4, threshold=1.25, is_learnt=False)
_SEIZURE = Shape("seizure", span_s=60, persistence_s=10, threshold=0.45, seizure_share=0.25)
_ONSET = Shape(
    "onset",
    span_s=12,
    persistence_s=3,
    threshold=0.7,
    seizure_share=0.5,
    headroom_octaves=1.5,
    stretches=(1, 1.5, 2),
)
_ABRUPT = Shape(
    "abrupt",
    span_s=4,
    persistence_s=1.75,
    threshold=1,
    seizure_share=0.5,
    headroom_octaves=1,
    haste=0.22,
    term_share=0.5,
    stretches=(1, 1.5),
)
_ON_SCALP: dict[str, Any] = {"span_s": 20, "seizure_share": 0.45, "headroom_octaves": 1, "haste": 0.15}

INTRACRANIAL = Defaults(
    (GENERAL, _ABRUPT, replace(_ONSET, length_share=0.4), _SEIZURE), amplitude_window_s=0.25, doubt_octaves=3
)
SCALP = Defaults(
    (
        GENERAL,
        replace(_ABRUPT, threshold=2.2, stretches=(1,), **_ON_SCALP),
        replace(_ONSET, threshold=0.8, floor_octaves=0.3, **_ON_SCALP),
        replace(_SEIZURE, headroom_octaves=1.5),
    ),
    amplitude_window_s=0.5,
    doubt_octaves=6,
)
