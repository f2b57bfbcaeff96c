"""The trends of one band: both measures, in both directions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from phasestim.analysis.periods import Unusable
from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.trend.lags import lasting_change
from phasestim.analysis.trend.search import (
    DIRECTIONS,
    best_choice,
    by_channel,
    margins,
    needed_points,
    segment_lengths,
)
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.analysis.trend.surrogates import MEASURES, Scores, coarse_band, search_scores
from phasestim.dsp.phase import all_pairs, sliding_correlation, sliding_mpc
from phasestim.dsp.surrogates import p_value

__all__ = ["Trend"]

_LASTING_ERRORS = 3


@dataclass(frozen=True)
class Trend:
    """One cell of the table: a band, "correlation" or "mpc", and "rise" or "fall"."""

    band: FrequencyBand
    measure: str
    direction: str
    segment_s: float
    best_channel: str
    partners: tuple[str, ...]
    """The channels whose curve with the best channel rises, or falls."""
    share: float
    meets_criterion: bool
    p_value: float
    """Against surrogates with the same auto- and cross-spectra."""
    p_shuffled: float | None
    """For MPC, against surrogates in which one channel's phases are shuffled."""
    significant: bool
    """The criterion is met, `p_value` is within the level and, unless as published, it `keeps_lags`."""
    curves: np.ndarray = field(repr=False)
    """(channel, point): the best channel's curve with each channel, NaN with itself."""
    keeps_lags: bool = True
    """The change holds over the last segment: it is not the chance level of rhythms that come or go."""


@dataclass(frozen=True)
class Layout:
    """The curves before one onset. `window` and `point` are in samples, `lengths` in points."""

    rate_hz: float
    window: int
    point: int
    point_count: int
    lengths: list[int]
    follows_power: bool

    @property
    def point_s(self) -> float:
        return self.point / self.rate_hz

    def curves(self, analytic: np.ndarray, measure: str) -> np.ndarray:
        """Return (pair, point) in windows slid by one sample."""
        pairs = all_pairs(len(analytic))
        if measure == "correlation":
            curves = sliding_correlation(analytic.real, pairs, self.window, self.point)
            if not self.follows_power:
                selves = np.repeat(np.arange(len(analytic)), 2)
                sizes = np.sqrt(sliding_correlation(analytic.real, selves, self.window, self.point)) + 1e-15
                for curve, (a, b) in zip(curves, pairs, strict=True):
                    curve /= sizes[a] * sizes[b]
            return curves
        phasors = np.empty_like(analytic)
        for row, values in zip(phasors, analytic, strict=True):
            np.divide(values, np.abs(values) + np.finfo(np.float32).tiny, out=row)
        return sliding_mpc(phasors, pairs, self.window, self.point)

    def scores(
        self, analytic: np.ndarray, high_hz: float, settings: TrendSettings, step_done: Callable[[], None]
    ) -> Scores:
        coarse = coarse_band(analytic, self.rate_hz, high_hz, self.window / self.rate_hz)
        lengths_s = [length * self.point_s for length in self.lengths]
        rng = np.random.default_rng(settings.seed)
        return search_scores(coarse, lengths_s, settings, rng, step_done)


def lay_out(sample_count: int, rate_hz: float, settings: TrendSettings) -> Layout:
    window, point = round(settings.window_s * rate_hz), max(1, round(settings.point_s * rate_hz))
    point_s, point_count = point / rate_hz, max(0, sample_count - window + 1) // point
    shortest = max(1, round((settings.segment_s or settings.window_s / 2) / point_s))
    needed = needed_points(shortest, point_s)
    if point_count < needed:
        advice = "Give a shorter --segment-s" if settings.segment_s else "Use a recording that starts earlier"
        raise Unusable(
            f"it has {sample_count / rate_hz:.1f} s of unbroken signal before onset, and a last segment of "
            f"{shortest * point_s:.4g} s needs {(needed * point + window) / rate_hz:.1f} s. {advice}"
        )
    searched = segment_lengths(point_count, point_s, shortest, round(2 * settings.window_s / point_s))
    lengths = [shortest] if settings.segment_s else searched
    return Layout(rate_hz, window, point, point_count, lengths, settings.rule == "published")


def band_trends(
    analytic: np.ndarray,
    channels: Sequence[str],
    band: FrequencyBand,
    layout: Layout,
    scores: Scores,
    settings: TrendSettings,
) -> list[Trend]:
    """Return the band's cells, ordered by measure and then direction, as `scores` is."""
    size, pairs = len(channels), all_pairs(len(channels))
    p_values = p_value(scores.observed, scores.same_spectra)
    p_shuffled = p_value(scores.observed[MEASURES.index("mpc")], scores.shuffled).tolist()
    trends = []
    for measure, measure_p_values in zip(MEASURES, p_values.tolist(), strict=True):
        curves = layout.curves(analytic, measure)
        for way, found in enumerate(by_channel(margins(curves, layout.lengths), size)):
            length, best = best_choice(found, settings.share)
            partners = np.flatnonzero(found[length, best] > 0).tolist()
            share = len(partners) / (size - 1)
            own_curves = np.insert(curves[(pairs == best).any(axis=1)], best, np.nan, axis=0)
            segment = layout.lengths[length] * layout.point
            change = lasting_change(analytic, best, partners, measure, segment, layout.window)
            keeps_lags = (change if DIRECTIONS[way] == "rise" else -change) >= _LASTING_ERRORS
            counts = share >= settings.share and (keeps_lags or settings.rule == "published")
            trend = Trend(
                band=band,
                measure=measure,
                direction=DIRECTIONS[way],
                segment_s=round(layout.lengths[length] * layout.point_s, 3),
                best_channel=channels[best],
                partners=tuple(channels[row] for row in partners),
                share=share,
                meets_criterion=share >= settings.share,
                p_value=measure_p_values[way],
                p_shuffled=p_shuffled[way] if measure == "mpc" else None,
                significant=counts and measure_p_values[way] <= settings.level,
                curves=own_curves.astype(np.float32),
                keeps_lags=keeps_lags,
            )
            trends.append(trend)
    return trends
