"""The figure and the tables of the closed-loop comparison."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasestim.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Tables, new_figure, plain
from phasestim.simulation.closed_loop import Trial
from phasestim.simulation.comparison import Arm
from phasestim.simulation.estimates import Estimate
from phasestim.support.words import counted

_COLOURS = {
    "none": GREY,
    "continuous": ORANGE,
    "closed-loop": BLUE,
    "other-sites": PURPLE,
    "other-frequency": GREEN,
    "continuous-equal-charge": ORANGE,
    "random-equal-charge": RED,
}
_MOST_SEEDS_DRAWN = 20
_LEAD_S, _SHOWN_S = 4, 40


def arm_label(arm: Arm) -> str:
    """An arm in a few words."""
    return {
        "none": "no stimulation",
        "continuous": "continuous",
        "continuous-equal-charge": "equal charge, continuous",
        "random-equal-charge": "equal charge, random times",
        "closed-loop": "closed loop",
        "other-sites": "closed loop, other sites",
    }.get(arm.kind) or f"closed loop, {arm.frequency_hz:g} Hz"


def comparison_tables(arms: Sequence[Arm]) -> Tables:
    """One row for each estimate, each run and each burst. What cannot be known is left empty."""
    estimates = [
        [
            arm_label(arm),
            name,
            *("" if math.isnan(number) else number for number in dataclasses.astuple(value)),
        ]
        for arm in arms
        for name, value in vars(arm).items()
        if isinstance(value, Estimate)
    ]
    runs = [(arm_label(arm), trial) for arm in arms for trial in arm.trials]
    trials = [
        [
            label,
            run.seed,
            ";".join(run.channels),
            len(run.seizures),
            run.seizure_s,
            run.charge_uc,
            len(run.therapies_s),
        ]
        for label, run in runs
    ]
    therapies = [[label, run.seed, time_s] for label, run in runs for time_s in run.therapies_s]
    return {
        "arms": (["arm", "measure", "value", "low", "high"], estimates),
        "trials": (["arm", "seed", "channels", "seizures", "seizure_s", "charge_uc", "therapies"], trials),
        "therapies": (["arm", "seed", "onset_s"], therapies),
    }


def comparison_figure(arms: Sequence[Arm], focus: str, board: str) -> Figure:
    """The measures with their intervals, every run's seizures, and one seizure with and without."""
    none, _, closed, *_ = arms
    sites, seeds = plain(", ".join(closed.trials[0].channels)), counted(len(none.trials), "seed")
    figure, _ = new_figure(size_in=(12, 6.5 + 0.6 * len(arms)))
    figure.clear()
    figure.suptitle(
        f"Virtual patient, {seeds}: {closed.frequency_hz:g} Hz on {sites}; decisions by {plain(board)}",
        fontweight="bold",
    )
    panels = figure.subplot_mosaic(
        [["time", "count", "charge", "delay"], ["runs"] * 4, ["trace"] * 4],
        height_ratios=[0.3 * len(arms) + 0.5, 0.4 * len(arms) + 1, 2.2],
    )
    _draw_measure(panels["time"], arms, lambda arm: arm.seizure_share, 100, "Time in seizure (%)")
    _draw_measure(panels["count"], arms, lambda arm: arm.seizures_per_hour, 1, "Seizures an hour")
    charge = "Charge (\N{MICRO SIGN}C a minute)"
    _draw_measure(panels["charge"], arms, lambda arm: arm.charge_uc_per_minute, 1, charge)
    # Continuous stimulation would leave the other bars too short to compare.
    panels["charge"].set_xscale("symlog", linthresh=1)
    panels["charge"].set_xlim(0, 5 * panels["charge"].get_xlim()[1])
    _draw_measure(panels["delay"], arms, lambda arm: arm.delay_s, 1, "Onset to first burst (s)")
    panels["time"].set_yticklabels(map(arm_label, arms))
    panels["charge"].set_title("Means, with 95 % intervals over seeds", fontsize=10)
    _draw_runs(panels["runs"], arms)
    _draw_seizure(panels["trace"], none.trials[0], closed.trials[0], focus)
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_measure(
    axes: Axes, arms: Sequence[Arm], measure: Callable[[Arm], Estimate], scale: float, label: str
) -> None:
    for row, arm in enumerate(arms):
        value, low, high = scale * np.array(dataclasses.astuple(measure(arm)))
        if not math.isnan(value):
            axes.barh(row, value, height=0.6, color=_COLOURS[arm.kind])
            axes.plot([low, high], [row, row], color="black", marker="|")
            axes.annotate(
                f"{value:.3g}", (np.fmax(value, high), row), (5, 0), textcoords="offset points", va="center"
            )
    axes.set_yticks(range(len(arms)), [""] * len(arms))
    axes.set(xlabel=label, ylim=(len(arms) - 0.5, -0.5), xlim=(0, 1.2 * max(axes.get_xlim()[1], 0.1)))


def _draw_runs(axes: Axes, arms: Sequence[Arm]) -> None:
    drawn = min(len(arms[0].trials), _MOST_SEEDS_DRAWN)
    height = 0.8 / drawn
    for row, arm in enumerate(arms):
        axes.axhspan(row - 0.42, row + 0.42, color="0.95")
        for place, trial in enumerate(arm.trials[:drawn]):
            spans = [
                (each.onset_s, (each.offset_s or each.onset_s) - each.onset_s) for each in trial.seizures
            ]
            axes.broken_barh(
                spans, (row - 0.4 + place * height, height), color=_COLOURS[arm.kind], linewidth=0
            )
    axes.set_yticks(range(len(arms)), map(arm_label, arms))
    axes.set(xlabel="Time (s)", ylim=(len(arms) - 0.5, -0.5))
    axes.set_xlim(left=0)
    axes.set_title(f"True seizures, one line for each of {counted(drawn, 'seed')}", fontsize=10)


def _draw_seizure(axes: Axes, untreated: Trial, treated: Trial, focus: str) -> None:
    """Until the first burst the two runs are the same, so the first seizure is a fair pair."""
    if not (untreated.recording and treated.recording):
        return
    marks, rate_hz = untreated.recording.seizures, untreated.recording.sampling_rate_hz
    start_s = max(marks[0].onset_s - _LEAD_S, 0) if marks else 0
    traces = [
        run.pick([focus]).read_seconds(start_s, start_s + _SHOWN_S)[0]
        for run in (untreated.recording, treated.recording)
    ]
    spacing = 1.3 * (np.ptp(traces[0]) or 1)
    times_s = start_s + np.arange(len(traces[0])) / rate_hz
    for row, (trace, kind) in enumerate(zip(traces, ("none", "closed-loop"), strict=True)):
        axes.plot(
            times_s, (trace - np.median(traces[0])) / spacing - row, color=_COLOURS[kind], linewidth=0.6
        )
    bursts_s = [time_s for time_s in treated.therapies_s if start_s <= time_s <= times_s[-1]]
    axes.plot(bursts_s, np.full(len(bursts_s), -0.5), "v", color=RED)
    axes.set_yticks([0, -1], ["no stimulation", "closed loop"])
    axes.set(xlabel="Time (s)", ylim=(-1.8, 0.6), xlim=(start_s, times_s[-1]))
    axes.set_title(
        f"The focus {plain(focus)}, seed {untreated.seed}. Triangles mark bursts; their artefact is cut off",
        fontsize=10,
    )
