"""The settings of the states analysis. Light, so that the command line can show them."""

import math
from dataclasses import dataclass
from typing import Literal

from phasestim.analysis.settings import (
    FrequencyBand,
    check_bands,
    check_choices,
    check_counts,
    check_ranges,
)

StateRule = Literal["lasting", "published"]


@dataclass(frozen=True, kw_only=True)
class StatesSettings:
    """Settings of `analyze_states`."""

    bands: tuple[FrequencyBand, ...] = (
        FrequencyBand("broadband", 0.5),
        FrequencyBand("theta", 4, 8),
        FrequencyBand("alpha", 8, 13),
        FrequencyBand("beta", 13, 30),
        FrequencyBand("gamma", 30, 45),
    )
    window_s: float = 1.0
    hop_s: float = 0.5
    state_count: int | None = None
    """Cut Ward's tree into this many states. None lets the `rule` find them."""
    rule: StateRule = "lasting"
    """Distinct networks that last, or Ward's tree cut at the largest second difference of its merges."""
    level: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        check_bands(self.bands)
        check_choices(self, rule=StateRule)
        check_ranges(self, window_s=(0.1, 60), hop_s=(0.02, 60), level=(0.0001, 0.5))
        check_counts(self, state_count=(2, 50), seed=(0, math.inf))
