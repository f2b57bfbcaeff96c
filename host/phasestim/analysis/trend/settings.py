"""The settings of the trend analysis. Light, so that the command line can show them."""

from dataclasses import dataclass
from typing import Literal

from phasestim.analysis.settings import (
    LONGEST_PERIOD_S,
    FrequencyBand,
    check_bands,
    check_choices,
    check_counts,
    check_ranges,
    check_test,
)

TrendRule = Literal["synchrony", "published"]


@dataclass(frozen=True, kw_only=True)
class TrendSettings:
    """Settings of `analyze_trend`."""

    bands: tuple[FrequencyBand, ...] = (
        FrequencyBand("low", 1, 30),
        FrequencyBand("gamma", 30, 80),
        FrequencyBand("ripple", 80, 250),
        FrequencyBand("fast ripple", 250, 500),
    )
    before_s: float | None = None
    """How much to read before onset. None reads 900 s, or less where there are many channels."""
    window_s: float = 1.0
    point_s: float = 0.1
    """A point of a curve is the mean of the windows that end within this time."""
    segment_s: float | None = None
    """The last segment's length. None searches for it."""
    share: float = 0.5
    """The part of the best channel's curves that must rise."""
    rule: TrendRule = "synchrony"
    """With "published", correlation follows power too, and a trend need not keep its lags."""
    components: int = 20
    """The most ICA components; 0 skips that step."""
    surrogates: int = 100
    level: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        check_bands(self.bands)
        check_choices(self, rule=TrendRule)
        check_ranges(self, before_s=(1, LONGEST_PERIOD_S), window_s=(0.2, 60), share=(0.01, 1))
        check_ranges(self, point_s=(0.01, self.window_s), segment_s=(self.window_s / 2, LONGEST_PERIOD_S))
        check_counts(self, components=(0, 64))
        check_test(self)
