"""The table and the figure of the phase analysis."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phasestim.fitting.tracker.analysis import PhaseAnalysis
from phasestim.report import style

__all__ = ["phase_figure", "phase_tables"]

_BIN_DEG = 10
_DEGREE = "\N{DEGREE SIGN}"


def phase_tables(result: PhaseAnalysis) -> style.Tables:
    """Return (header, rows) of each table."""
    return {"pulses": (["time_s", "error_deg"], zip(result.pulses_s, result.errors_deg, strict=True))}


def phase_figure(result: PhaseAnalysis) -> Figure:
    """The true phase at the pulses, beside the ecHT's; some cycles with their pulses; and each error."""
    title = f"Pulses on {result.channel}, {result.band_hz[0]:g}-{result.band_hz[1]:g} Hz: {result.recording}"
    figure, axes = style.new_figure(2, 2, size_in=(12, 5.6), title=title)
    grid = axes[0, 0].get_gridspec()
    grid.set_width_ratios([2, 3])
    for panel in axes[:, 0]:
        panel.remove()
    _draw_histogram(figure.add_subplot(grid[:, 0], projection="polar"), result)

    top, bottom = axes[:, 1]
    times_s, signal, band = result.excerpt
    shown_s = result.pulses_s[(result.pulses_s >= times_s[0]) & (result.pulses_s <= times_s[-1])]
    top.plot(times_s, signal - signal.mean(), color=style.GREY, linewidth=0.5, label="signal")
    top.plot(times_s, band, color=style.BLUE, label="band")
    top.plot(shown_s, np.interp(shown_s, times_s, band), "o", color=style.RED, markersize=5, label="pulse")
    top.set(xlabel="Time (s)", ylabel="\N{MICRO SIGN}V")
    top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=8)
    bottom.axhline(0, color=style.GREY, linewidth=0.8)
    bottom.plot(result.pulses_s, result.errors_deg, ".", color=style.BLUE, markersize=3)
    bottom.set(
        xlabel="Time (s)", ylabel=f"Late by ({_DEGREE})", ylim=(-180, 180), yticks=range(-180, 181, 90)
    )
    return figure


def _draw_histogram(panel: Any, result: PhaseAnalysis) -> None:
    edges_deg = np.arange(-180 - _BIN_DEG / 2, 180, _BIN_DEG)
    for name, errors_deg, mean_deg, look in (
        ("tracker", result.errors_deg, result.mean_abs_error_deg, {"color": style.BLUE, "alpha": 0.8}),
        ("calibrated ecHT", result.echt_errors_deg, result.echt_mean_abs_error_deg, {"color": style.ORANGE}),
    ):
        if mean_deg is not None:
            counts, _ = np.histogram((errors_deg - edges_deg[0]) % 360 + edges_deg[0], edges_deg)
            panel.bar(
                np.radians(edges_deg[:-1] + _BIN_DEG / 2 + result.phase_deg),
                counts,
                np.radians(_BIN_DEG),
                fill="alpha" in look,
                edgecolor=look["color"],
                label=f"{name}: off by {mean_deg:.1f}{_DEGREE}",
                **look,
            )
    panel.axvline(np.radians(result.phase_deg), color="black", linestyle="--", linewidth=1, label="aim")
    panel.set(theta_zero_location="N", theta_direction=-1, rlabel_position=result.phase_deg + 135)
    panel.set_thetagrids([0, 90, 180, 270], ["peak", f"90{_DEGREE}", "trough", f"270{_DEGREE}"])
    panel.set_rticks(MaxNLocator(3, integer=True).tick_values(0, panel.get_rmax())[1:])
    panel.figure.legend(*panel.get_legend_handles_labels(), loc="outside lower left", ncols=3, frameon=False)
