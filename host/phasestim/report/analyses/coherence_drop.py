"""Tables and figures of the coherence-drop analysis."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np
from matplotlib.figure import Figure

from phasestim.analysis.coherence_drop.analysis import CoherenceDropAnalysis, RecordingCoherence
from phasestim.analysis.coherence_drop.rule import WINDOW_S
from phasestim.report import style

__all__ = ["coherence_figure", "coherence_tables"]

_CURVES = ("mpc", "smoothed", "running_mean", "sum", "limit")


def coherence_tables(result: CoherenceDropAnalysis) -> style.Tables:
    """Return (header, rows) of each table. Recordings are numbered from 1."""
    warnings = [
        (each.recording, event.onset_s, event.offset_s, event.direction, "; ".join(event.pairs))
        for each in result.recordings
        for event in each.warnings
    ]
    return {
        "warnings": (["recording", "onset_s", "offset_s", "direction", "pairs"], warnings),
        "seizures": (
            ["recording", "onset_s", "assessed", "lead_time_s"],
            map(astuple, result.test.forecasts),
        ),
        **{
            f"curves-{number}": (["time_s", "pair", *_CURVES], _curve_rows(each))
            for number, each in enumerate(result.recordings, 1)
        },
    }


def _curve_rows(each: RecordingCoherence) -> Iterator[tuple[object, ...]]:
    curves = (each.mpc, each.curves.smoothed, each.curves.mean, each.curves.sums, each.curves.limits)
    for window, time_s in enumerate(each.times_s.tolist()):
        values = np.column_stack([curve[window] for curve in curves]).round(4).tolist()
        yield from ((time_s, pair, *row) for pair, row in zip(each.pairs, values, strict=True))


def coherence_figure(each: RecordingCoherence, direction: str) -> Figure:
    """The curves of the pair that went furthest towards a warning, and every pair's sum."""
    figure, axes = style.new_figure(3, size_in=(10, 8.5), title=f"Coherence warning: {each.recording}")
    top, middle, bottom = axes[:, 0]
    curves, pair = each.curves, int(each.curves.excess.max(axis=0).argmax())
    # A row of NaN breaks the lines, and blanks the image, across each gap.
    after_gap = np.flatnonzero(np.diff(each.times_s) > 1.001 * WINDOW_S) + 1
    minutes = np.insert(each.times_s, after_gap, each.times_s[after_gap] - WINDOW_S) / 60

    def broken(values: np.ndarray) -> np.ndarray:
        return np.insert(values, after_gap, np.nan, axis=0)

    top.plot(minutes, broken(each.mpc[:, pair]), color=style.SKY, linewidth=0.6, label="5 s windows")
    top.plot(minutes, broken(curves.smoothed[:, pair]), color=style.BLUE, label="smoothed")
    top.plot(minutes, broken(curves.mean[:, pair]), color="black", linewidth=1, label="running mean")
    top.set(ylabel="MPC", ylim=(0, 1), title=style.plain(each.pairs[pair], 80))

    middle.plot(minutes, broken(curves.sums[:, pair]), color=style.BLUE, label="sum")
    for side, sign in (("drop", -1), ("rise", 1)):
        if direction in (side, "both"):
            limits = sign * broken(curves.limits[:, pair])
            middle.plot(minutes, limits, color=style.GREY, linestyle="--", label=f"limit for a {side}")
    middle.set(ylabel="Sum of MPC less its mean")
    for number, event in enumerate(each.warnings):
        label = None if number else "warning (any pair)"
        middle.axvspan(event.onset_s / 60, event.offset_s / 60, color=style.ORANGE, alpha=0.3, label=label)

    edges = np.append(minutes[0] - WINDOW_S / 60, minutes), np.arange(len(each.pairs) + 1) - 0.5
    shares = broken(curves.sums / curves.limits).T
    image = bottom.pcolorfast(*edges, shares, cmap=style.DIVERGING, vmin=-2, vmax=2)
    figure.colorbar(image, ax=bottom, label="Sum over its limit", extend="both")
    style.label_channels(bottom, each.pairs, most=24)
    bottom.invert_yaxis()
    bottom.set(xlabel="Time (min)")

    for panel in axes.flat:
        panel.set_xlim(0, each.duration_s / 60)
        for onset_s, offset_s in each.seizures:
            style.mark_seizure(panel, onset_s / 60, offset_s / 60)
    if each.seizures:
        top.plot([], [], color=style.RED, label="seizure")
    for panel in (top, middle):
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    return figure
