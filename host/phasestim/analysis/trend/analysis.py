"""Whether synchrony rises, or falls, in the last moments before each seizure's onset."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from phasestim.analysis.periods import Episode, Recordings, Skipped, analyze_each, usable_bands
from phasestim.analysis.trend.band import Layout, Trend, band_trends, lay_out
from phasestim.analysis.trend.search import DIRECTIONS, margins
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.analysis.trend.signal import Approach, read_approach
from phasestim.analysis.trend.sources import SourcePair, Sources, separate
from phasestim.analysis.trend.surrogates import MEASURES
from phasestim.dsp.phase import all_pairs
from phasestim.dsp.surrogates import family_p_values, p_value
from phasestim.support.progress import Progress, no_progress

__all__ = ["SeizureTrends", "TrendAnalysis", "analyze_trend"]

_FORMAT = 1
_PAPER_SHORTEST_SEGMENT_S = 6
_MOST_SOURCE_PAIRS = 5


@dataclass(frozen=True)
class SeizureTrends:
    """The band-by-measure table of one seizure."""

    recording: str
    onset_s: float
    before_s: float
    channels: tuple[str, ...]
    segments_tried_s: tuple[float, ...]
    trends: tuple[Trend, ...]
    p_value: float
    """Of the strongest trend that meets the criterion, allowing for the whole table; 1 if none does."""
    sources: Sources | None
    """Of that trend."""
    notes: tuple[str, ...]
    times_s: np.ndarray = field(repr=False)
    """When the last window of each point ends."""


@dataclass(frozen=True)
class TrendAnalysis:
    """The result of `analyze_trend`."""

    format: int
    settings: TrendSettings
    seizures: tuple[SeizureTrends, ...]
    skipped: tuple[Skipped, ...]


def analyze_trend(
    recordings: Recordings, settings: TrendSettings | None = None, *, progress: Progress = no_progress
) -> TrendAnalysis:
    """Search each band's correlation and MPC for a rise or a fall that ends at onset, and test it.

    `recordings` is a path or a `Recording`, or several. Each seizure is analysed by itself.
    """
    chosen = settings or TrendSettings()
    seizures, skipped = analyze_each(recordings, lambda episode: _analyze_episode(episode, chosen, progress))
    return TrendAnalysis(_FORMAT, chosen, seizures, skipped)


def _analyze_episode(episode: Episode, settings: TrendSettings, progress: Progress) -> SeizureTrends:
    approach = read_approach(episode, settings)
    bands, notes = usable_bands(settings.bands, approach.rate_hz)
    layout = lay_out(approach.samples.shape[1], approach.rate_hz, settings)
    tried_s = tuple(round(length * layout.point_s, 3) for length in layout.lengths)
    if tried_s[-1] < _PAPER_SHORTEST_SEGMENT_S and not settings.segment_s:
        notes.append(
            f"{approach.duration_s:.0f} s before onset allow a last segment of {tried_s[-1]:.1f} s at most; "
            f"the paper's were {_PAPER_SHORTEST_SEGMENT_S} s or longer."
        )
    steps = count(1)

    def step_done() -> None:
        progress(episode.name, next(steps), (len(bands) + bool(settings.components)) * settings.surrogates)

    trends: list[Trend] = []
    scores = []
    for band in bands:
        analytic = approach.analytic(band)
        scores.append(layout.scores(analytic, band.high_hz, settings, step_done))
        trends += band_trends(analytic, approach.channels, band, layout, scores[-1], settings)
        del analytic  # Or two bands would be held at once.
    observed = np.array([found.observed for found in scores]).ravel()
    null = np.stack([found.same_spectra for found in scores], axis=1).reshape(settings.surrogates, -1)
    counted = [each.meets_criterion and (each.keeps_lags or settings.rule == "published") for each in trends]
    family = np.where(counted, family_p_values(observed, null), np.inf)
    strongest = trends[np.lexsort((-observed, family))[0]]
    wants_sources = any(counted) and settings.components > 1
    onset_s = episode.onset_s or 0.0
    return SeizureTrends(
        recording=episode.recording.name,
        onset_s=onset_s,
        before_s=approach.duration_s,
        channels=approach.channels,
        segments_tried_s=tried_s,
        trends=tuple(trends),
        p_value=min(1.0, float(family.min())),
        sources=_find_sources(approach, strongest, layout, settings, step_done) if wants_sources else None,
        notes=(*approach.notes, *notes),
        times_s=onset_s - layout.point_s * np.arange(layout.point_count)[::-1],
    )


def _find_sources(
    approach: Approach, trend: Trend, layout: Layout, settings: TrendSettings, step_done: Callable[[], None]
) -> Sources | None:
    length = round(trend.segment_s / layout.point_s)
    signals, components, converged = separate(
        approach.analytic(trend.band),
        approach.channels,
        settings.components,
        length * layout.point,
        settings.seed,
    )
    if len(components) < 2:
        return None
    cell = MEASURES.index(trend.measure), DIRECTIONS.index(trend.direction)
    # Two sources are enough for a trend, so the smallest share is asked of a component's curves.
    scores = layout.scores(signals, trend.band.high_hz, replace(settings, share=0.01), step_done)
    curves = layout.curves(signals, trend.measure)
    found = margins(curves, [length])[cell[1], 0]
    numbers = (all_pairs(len(components)) + 1).tolist()
    pairs = tuple(
        SourcePair(tuple(numbers[pair]), float(found[pair]), curves[pair].copy())
        for pair in np.argsort(-found)[:_MOST_SOURCE_PAIRS]
        if found[pair] > 0
    )
    chance = float(p_value(scores.observed, scores.same_spectra)[cell])
    return Sources(
        trend.band.name, trend.measure, trend.direction, trend.segment_s, converged, chance, pairs, components
    )
