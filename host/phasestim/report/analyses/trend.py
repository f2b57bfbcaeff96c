"""Tables and figures of the trend analysis."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from phasestim.analysis.periods import episode_name
from phasestim.analysis.trend.analysis import SeizureTrends, TrendAnalysis
from phasestim.analysis.trend.band import Trend
from phasestim.analysis.trend.sources import Sources
from phasestim.report import style

__all__ = ["trend_figure", "trend_tables"]

_CELL_FIELDS = (
    "measure",
    "direction",
    "segment_s",
    "best_channel",
    "share",
    "meets_criterion",
    "p_value",
    "p_shuffled",
    "significant",
    "keeps_lags",
)
_MEASURE_NAMES = {"correlation": "correlation", "mpc": "MPC"}
_DRAWN_POINTS = 600


def trend_tables(result: TrendAnalysis) -> style.Tables:
    """Return (header, rows) of each table. Seizures are numbered from 1."""
    numbered = list(enumerate(result.seizures, 1))
    tables: style.Tables = {
        "table": (
            ["seizure", "recording", "band", *_CELL_FIELDS],
            [
                (number, seizure.recording, trend.band.name, *(getattr(trend, name) for name in _CELL_FIELDS))
                for number, seizure in numbered
                for trend in seizure.trends
            ],
        ),
        "sources": (
            ["seizure", "band", "component", "power_ratio", "channel", "loading"],
            [
                (number, seizure.sources.band, component.number, component.power_ratio, channel, loading)
                for number, seizure in numbered
                if seizure.sources
                for component in seizure.sources.components
                for channel, loading in zip(seizure.channels, component.loadings.round(4), strict=True)
            ],
        ),
    }
    header = ["band", "measure", "direction", "best_channel", "time_s"]
    curves: style.Tables = {
        f"curves-{number}": ([*header, *seizure.channels], _curve_rows(seizure))
        for number, seizure in numbered
    }
    return {**tables, **curves}


def _curve_rows(seizure: SeizureTrends) -> Iterator[tuple[object, ...]]:
    for trend in seizure.trends:
        for row in np.vstack([seizure.times_s, trend.curves]).T.round(4).tolist():
            yield trend.band.name, trend.measure, trend.direction, trend.best_channel, *row


def trend_figure(seizure: SeizureTrends) -> Figure:
    """Draw each band and measure in its likelier direction, and the sources."""
    rows = len(seizure.trends) // 4 + bool(seizure.sources)
    title = f"Trend before onset: {episode_name(seizure.recording, seizure.onset_s)}"
    figure, axes = style.new_figure(rows, 2, size_in=(13, 0.6 + 2.4 * rows), title=title)
    for panel, rise, fall in zip(axes.flat, seizure.trends[::2], seizure.trends[1::2], strict=False):
        _draw_trend(panel, seizure, min(rise, fall, key=lambda trend: (not trend.significant, trend.p_value)))
    if seizure.sources:
        _draw_sources(axes[-1, 0], axes[-1, 1], seizure, seizure.sources)
    figure.supxlabel(
        "time (s); the last segment is shaded, and curves that meet the criterion are coloured", fontsize=10
    )
    return figure


def _draw_trend(axes: Axes, seizure: SeizureTrends, trend: Trend) -> None:
    colour = style.RED if trend.direction == "rise" else style.BLUE
    for channel, curve in zip(seizure.channels, trend.curves, strict=True):
        look = (colour, 0.7, 2) if channel in trend.partners else (style.GREY, 0.3, 1)
        axes.plot(*_thinned(seizure, curve), color=look[0], alpha=look[1], zorder=look[2], linewidth=0.7)
    axes.axvspan(
        seizure.onset_s - trend.segment_s, seizure.onset_s, color=style.YELLOW, alpha=0.3, linewidth=0
    )
    axes.set_title(
        f"{style.plain(trend.band.name)}: {len(trend.partners)} of {len(seizure.channels) - 1} curves of "
        f"{style.plain(trend.best_channel, 16)} {trend.direction}, p = {trend.p_value:.2g}"
        + ("; lags wander" if trend.meets_criterion and not trend.keeps_lags else ""),
        fontsize=10,
        fontweight="bold" if trend.significant else "normal",
    )
    name = _MEASURE_NAMES[trend.measure]
    axes.set_ylabel(
        f"{name} \N{MULTIPLICATION SIGN} relative power" if np.nanmax(trend.curves) > 1.001 else name
    )


def _draw_sources(curves: Axes, loadings: Axes, seizure: SeizureTrends, sources: Sources) -> None:
    for pair in sources.pairs:
        curves.plot(
            *_thinned(seizure, pair.curve), linewidth=0.8, label="IC{} with IC{}".format(*pair.components)
        )
    curves.axvspan(
        seizure.onset_s - sources.segment_s, seizure.onset_s, color=style.YELLOW, alpha=0.3, linewidth=0
    )
    title = f"{style.plain(sources.band)}: components that {sources.direction}, p = {sources.p_value:.2g}"
    curves.set_title(title, fontsize=10)
    curves.set(ylabel=_MEASURE_NAMES[sources.measure], xlim=curves.figure.axes[0].get_xlim())
    if sources.pairs:
        curves.legend(fontsize=7, loc="upper left")
    matrix = np.transpose([component.loadings for component in sources.components])
    image = loadings.imshow(
        matrix, cmap=style.DIVERGING, vmin=-1, vmax=1, aspect="auto", interpolation="nearest"
    )
    loadings.figure.colorbar(image, label="loading")
    loadings.set_xticks(range(matrix.shape[1]), [str(c.number) for c in sources.components], fontsize=7)
    loadings.set_title("Where each independent component (IC) lies", fontsize=10)
    style.label_channels(loadings, seizure.channels)


def _thinned(seizure: SeizureTrends, curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Average a long curve down to what a panel can show."""
    step = max(1, len(curve) // _DRAWN_POINTS)
    return seizure.times_s[::-step], uniform_filter1d(curve, step)[::-step]
