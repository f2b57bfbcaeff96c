"""The figure of what each false-alarm rate would give one patient."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from phasestim.fitting.detector.trade_off import OperatingPoint
from phasestim.report import style
from phasestim.report.html import WIDTH_IN

_MARGIN = 1.8  # a factor on the rate, at each end of its axis


def trade_off_figure(points: Sequence[OperatingPoint]) -> Figure:
    """Delay, seizures found, false alarms and bursts a day, against the rate that is asked for."""
    figure, axes = style.new_figure(2, 2, size_in=(WIDTH_IN, 4.8))
    delay, found, false, bursts = axes.flat
    rates = np.array([point.false_alarms_per_hour_wanted for point in points])
    chosen, first = np.array([point.chosen for point in points]), points[0]
    fewest, most = np.transpose([point.bursts_per_day for point in points])
    shown = {
        delay: ("Median delay (s)", [point.median_latency_s for point in points]),
        found: (f"Seizures found, of {first.seizures}", [point.detected for point in points]),
        false: (f"False alarms\nin {first.hours:.2g} hours", [point.false_alarms for point in points]),
        bursts: ("Bursts a day\nfrom false alarms", fewest),
    }
    lowest, highest = rates[0] / _MARGIN, rates[-1] * _MARGIN
    supported = min(rates[0] * first.hours_needed / max(first.hours, 1e-9), highest)
    for panel, (label, values) in shown.items():
        heights = np.array(values, float)
        panel.plot(rates, heights, "o-", clip_on=False)
        look = {"markersize": 12, "fillstyle": "none", "markeredgewidth": 2, "clip_on": False}
        panel.plot(rates[chosen], heights[chosen], "o", color=style.RED, label="chosen", **look)
        if supported > lowest:
            panel.axvspan(lowest, supported, color="#E8EAED", label="too little baseline to show this rate")
        panel.set(xscale="log", xlim=(lowest, highest), ylabel=label)
        panel.set_xticks(rates, [f"{rate:g}" for rate in rates])
        panel.xaxis.set_minor_locator(NullLocator())
        if panel is not bursts:
            top = np.nanmax([*heights, first.seizures if panel is found else 1])
            panel.set_ylim(-0.08 * top, 1.12 * top)
            panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=panel is not delay))
    bursts.fill_between(
        rates, fewest, most, color=style.SKY, alpha=0.4, lw=0, label="up to a full episode each"
    )
    bursts.axhline(first.bursts_per_day_limit, color=style.ORANGE, linestyle="--", label="the plan's limit")
    bursts.set_yscale("log")
    bursts.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    bursts.yaxis.set_minor_locator(NullLocator())
    for panel in (false, bursts):
        panel.set_xlabel("False alarms an hour asked for")
    handles, labels = bursts.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=8)
    return figure
