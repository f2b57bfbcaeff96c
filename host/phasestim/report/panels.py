"""Panels that follow a signal and a board's decisions through time."""

import math
from collections.abc import Collection

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation

from phasestim.core.detect import therapies_in
from phasestim.core.records import Flag, Records
from phasestim.plan import Plan
from phasestim.report import style
from phasestim.report.fit.seizure_views import Envelope

INK = "#333333"
_MOST_POINTS = 1500


def draw_traces(axes: Axes, envelope: Envelope, sites: Collection[str] = ()) -> None:
    """Stack the channels on one scale, the first on top. Sites are blue, with bold names."""
    low, high = np.ma.masked_invalid(envelope.low_uv), np.ma.masked_invalid(envelope.high_uv)
    middle = np.ma.median((low + high) / 2, axis=1, keepdims=True)
    swings = np.ma.maximum(high - middle, middle - low).compressed()
    spacing_uv = _round_number(2 * np.percentile(swings, 98) if swings.size else 0)
    for row, name in enumerate(envelope.channels):
        # A loose electrode must not paint over the other channels.
        edges = [np.ma.clip((edge[row] - middle[row]) / spacing_uv, -1, 1) - row for edge in (low, high)]
        colour = style.BLUE if name in sites else INK
        zigzag = np.ma.column_stack(edges).ravel()
        axes.plot(envelope.times_s.repeat(2), zigzag, color=colour, linewidth=0.4)
    rows = np.arange(len(envelope.channels))
    axes.set_yticks(-rows, [style.plain(name, 16) for name in envelope.channels], fontsize=8)
    for label, name in zip(axes.get_yticklabels(), envelope.channels, strict=True):
        if name in sites:
            label.set(color=style.BLUE, fontweight="bold")
    axes.set(ylim=(-len(rows), 1), ylabel=f"{spacing_uv:g} \N{MICRO SIGN}V between rows")


def draw_score(axes: Axes, records: Records, start_s: float = 0.0, label: str = "score") -> None:
    """Draw the detector's score against its threshold, on a scale that is logarithmic above that."""
    score = np.where(records.has(Flag.VALID), records.score, np.nan)
    times_s, score = series(records, score)
    axes.plot(times_s + start_s, score, color=INK, linewidth=1, label=label)
    if (blanked := records.has(Flag.BLANKED)).any():
        times_s, held = series(records, np.where(binary_dilation(blanked), records.score, np.nan))
        axes.plot(
            times_s + start_s, held, color=INK, linewidth=1, linestyle=(0, (2, 2)), label="held in therapy"
        )
    axes.axhline(1, color=style.GREY, linestyle=":", linewidth=1.2, label="threshold")
    top = max(3.0, 1.3 * records.score.max(initial=0))
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    axes.set_yticks([tick for tick in (0, 1, 3, 10, 30, 100, 1000) if tick <= top])
    axes.yaxis.set(major_formatter=ScalarFormatter(), minor_locator=NullLocator())
    axes.set(ylim=(-0.5, top), ylabel="Score")


def draw_decisions(axes: Axes, plan: Plan, records: Records, start_s: float = 0.0) -> None:
    """Shade detections, and mark warnings and therapies along the bottom."""
    for events, height, look in (
        (records.detections(), 1, {"color": style.ORANGE, "alpha": 0.3, "label": "detection"}),
        (records.warnings(), 0.08, {"color": style.PURPLE, "label": "coherence warning"}),
    ):
        if spans := [(event.onset_s + start_s, event.offset_s - event.onset_s) for event in events]:
            axes.broken_barh(spans, (0, height), transform=axes.get_xaxis_transform(), linewidth=0, **look)
    if onsets_s := [therapy.onset_s + start_s for therapy in therapies_in(plan, records)]:
        heights, along_x = np.full(len(onsets_s), 0.1), axes.get_xaxis_transform()
        axes.plot(onsets_s, heights, "^", color=style.GREEN, transform=along_x, label="therapy")


def draw_marks(axes: Axes, onset_s: float, offset_s: float | None) -> None:
    """Draw a seizure's marks, with their keys."""
    style.mark_seizure(axes, onset_s, offset_s)
    axes.plot([], [], color=style.RED, linewidth=1.2, label="marked onset")
    if offset_s is not None:
        axes.plot([], [], color=style.RED, linewidth=1.2, linestyle="--", label="marked end")


def add_legend(figure: Figure) -> None:
    """Put one key to all panels below the figure."""
    keys: dict[str, Artist] = {}
    for axes in figure.axes:
        keys |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    columns = math.ceil(len(keys) / math.ceil(len(keys) / 8))
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)


def series(records: Records, values: NDArray[np.floating]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return times and values to plot: broken at gaps, and thinned to their extremes if there are many."""
    after_gap = np.flatnonzero(np.diff(records.end_samples) != records.sensing.hop_samples) + 1
    times_s = np.insert(records.times_s, after_gap, records.times_s[after_gap])
    broken = np.insert(values.astype(float), after_gap, np.nan)
    if len(times_s) <= 2 * _MOST_POINTS:
        return times_s, broken
    starts = np.arange(0, len(times_s), math.ceil(len(times_s) / _MOST_POINTS))
    # A column that holds a gap must still break the line.
    starts = np.union1d(starts, (after_gap + np.arange(len(after_gap)))[:, None] + [0, 1])
    extremes = np.column_stack([np.fmin.reduceat(broken, starts), np.fmax.reduceat(broken, starts)])
    return times_s[starts].repeat(2), extremes.ravel()


def _round_number(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20, ..."""
    if not value > 0:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return min((step * decade for step in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / value)))
