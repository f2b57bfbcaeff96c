"""The settings of the directed analysis. Light, so that the command line can show them."""

from dataclasses import dataclass
from typing import Literal

from phasestim.analysis.settings import (
    LONGEST_PERIOD_S,
    check_choices,
    check_counts,
    check_ranges,
    check_test,
)

LagRule = Literal["local", "global"]
EdgeRule = Literal["tested", "published"]
Polarity = Literal["auto", "positive", "negative"]


@dataclass(frozen=True, kw_only=True)
class DirectedSettings:
    """Settings of `analyze_directed`."""

    width_ms: float = 39.0
    """The paper's M: 10 samples at its 256 Hz."""
    height_uv: float | None = None
    """The paper's h. None takes each channel's own, in each period."""
    polarity: Polarity = "auto"
    """Which peaks are events: each channel's sharper ones, or maxima as in the paper, or minima."""
    lag_rule: LagRule = "local"
    max_lag_ms: float = 100.0
    min_lag_ms: float = 2.0
    """A shorter lag, or one below three quarters of a sample, is no lag."""
    edge_rule: EdgeRule = "tested"
    """An edge needs a lead above `edge_count`, and unless this is "published" must pass the tests."""
    keep_indirect: bool = False
    """Keep the edges that a third channel explains."""
    edge_count: float = 10.0
    before_s: float = 120.0
    after_s: float | None = None
    """None takes the seizure's length."""
    rate_window_s: float = 20.0
    shift_s: float = 8.0
    surrogates: int = 100
    level: float = 0.05
    """The expected share of false edges."""
    most_sets: int = 50
    seed: int = 0

    def __post_init__(self) -> None:
        period = (1, LONGEST_PERIOD_S)
        check_ranges(self, width_ms=(0.1, 2000), height_uv=(0, 1e9), max_lag_ms=(0.1, 2000))
        check_ranges(self, edge_count=(0, 1e9), before_s=period, after_s=period, rate_window_s=period)
        check_ranges(self, shift_s=period, min_lag_ms=(0, 2000))
        check_counts(self, most_sets=(1, 10_000))
        check_test(self)
        check_choices(self, lag_rule=LagRule, edge_rule=EdgeRule, polarity=Polarity)
