"""The settings of the synchrony analysis. Light, so that the command line can show them."""

import math
from dataclasses import dataclass

from phasestim.analysis.settings import check_counts, check_ranges

__all__ = ["SynchronySettings"]

WINDOW_S = 10
SHORTEST_WINDOW_S = 3
LONGEST_WINDOW_S = 60


@dataclass(frozen=True, kw_only=True)
class SynchronySettings:
    """Settings of `analyze_synchrony`."""

    before_s: float = 30.0
    after_s: float = 20.0
    """The curve runs from `before_s` before each onset to `after_s` after each end."""
    window_s: int = WINDOW_S
    """How much of each seizure's end is tested for locking."""
    lowest_share: float = 0.6
    """The part of the eigenvalues that is averaged."""
    smoothing_s: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        check_ranges(self, before_s=(0, 3600), after_s=(0, 3600), lowest_share=(0.05, 0.95))
        check_counts(self, window_s=(SHORTEST_WINDOW_S, LONGEST_WINDOW_S))
        check_counts(self, smoothing_s=(1, 60), seed=(0, math.inf))
