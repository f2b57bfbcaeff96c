"""A trial's result in words, as a figure and as a page."""

import math
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from phasestim.analysis.trial.analysis import LEVEL, POWER, ArmResult, TrialResult
from phasestim.plan import Plan
from phasestim.report import html, style
from phasestim.report.wording import arms_in_words
from phasestim.support.files import PathLike
from phasestim.support.words import counted

HEADER = ("arm", "episodes", "median, s", "against sham (95 %)", "p", "more episodes", "")
_MEASURES = {
    "detector": "as the detector saw it",
    "marks": "as the marks have it",
    "truth": "by the model's own state",
}
_LISTED_EPISODES = 500


def arm_row(arm: ArmResult) -> tuple[str, ...]:
    """The cells under `HEADER`."""
    ratio = "-"
    if arm.duration_ratio is not None and arm.duration_ratio_ci:
        low, high = arm.duration_ratio_ci
        interval = f"{low:.2f} to {high:.2f}" if low > 0 and math.isfinite(high) else "too few to say"
        ratio = f"{arm.duration_ratio:.2f} ({interval})"
    median = "-" if arm.median_duration_s is None else f"{arm.median_duration_s:.1f}"
    p_value = "-" if arm.p_value is None else "< 0.0001" if arm.p_value < 1e-4 else f"{arm.p_value:.2g}"
    more = "-" if arm.more_episodes is None else f"{arm.more_episodes:,}"
    return arm.name, f"{arm.episodes:,}", median, ratio, p_value, more, arm.verdict


def explanation(result: TrialResult) -> list[str]:
    """What the table's columns mean, and what befell the episodes."""
    lines = [
        f"An episode's length is its time in seizure, {_MEASURES[result.measured_by]}. "
        "Against sham, 0.5 means half as long.",
        "p comes from swapping an arm with sham within the randomised blocks, and is corrected for "
        f"{counted(len(result.arms) - 1, 'comparison')}. It holds only if the trial's end was not chosen by "
        "looking at it.",
        f"More episodes: of all arms together, for an {POWER:.0%} chance of p under {LEVEL} if the arm "
        f"shortens episodes by {result.shortening:.0%}. 0 means that there are enough.",
    ]
    if causes := Counter(each.cut_short for each in result.episodes if each.cut_short):
        reasons = "; ".join(f"{cause} ({count})" for cause, count in causes.most_common())
        lines.append(f"Cut short, and kept in their arms: {reasons}.")
    if censored := sum(arm.censored for arm in result.arms):
        lines.append(
            f"The end of {counted(censored, 'episode')} went unseen: each counts as at least that long."
        )
    if unmeasured := sum(arm.episodes - arm.measured for arm in result.arms):
        cause = "matched no mark" if result.measured_by == "marks" else "had no length"
        lines.append(f"Left out: {counted(unmeasured, 'episode')} that {cause}.")
    return lines


def trial_figure(result: TrialResult) -> Figure:
    """Each episode in order, and each arm's ratio with its interval."""
    figure, axes = style.new_figure(1, 2, size_in=(html.WIDTH_IN, 3.8))
    axes[0, 0].get_subplotspec().get_gridspec().set_width_ratios([2, 1])
    others = iter(style.PALETTE)
    colours = [style.GREY if arm.name.casefold() == "sham" else next(others) for arm in result.arms]
    _draw_episodes(axes[0, 0], result, colours)
    _draw_ratios(axes[0, 1], result, colours)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def write_trial_page(
    path: PathLike, plan: Plan, result: TrialResult, origin: str, cautions: list[str]
) -> None:
    """`origin` says where the episodes come from."""
    description = "The length of each episode by arm, and each arm's ratio to sham"
    has_lengths = any(arm.measured for arm in result.arms)
    html.write_page(
        path,
        "trial.html",
        plan=plan,
        result=result,
        origin=origin,
        cautions=cautions,
        rows=[arm_row(arm) for arm in result.arms],
        explanation=explanation(result),
        settings=arms_in_words(plan),
        picture=html.picture(trial_figure(result), description) if has_lengths else None,
        listed_episodes=result.episodes[-_LISTED_EPISODES:],
    )


def _draw_episodes(axes: Axes, result: TrialResult, colours: list[str]) -> None:
    size = 5 if len(result.episodes) < 300 else 2.5
    for arm, colour, marker in zip(result.arms, colours, "osDPXvph", strict=False):
        for censored, shape, label in ((False, marker, style.plain(arm.name, 20)), (True, "^", None)):
            own = [
                e for e in result.episodes if e.arm == arm.name and e.duration_s and e.censored == censored
            ]
            places = [each.number for each in own], np.array([each.duration_s for each in own])
            face = "none" if censored else colour
            axes.plot(*places, shape, color=colour, markerfacecolor=face, markersize=size, label=label)
    if any(arm.censored for arm in result.arms):
        axes.plot([], "^", color="black", markerfacecolor="none", label="at least this long")
    axes.set(xlabel="Episode", ylabel="Time in seizure (s)", yscale="log")
    axes.locator_params("x", integer=True, min_n_ticks=1)
    _plain_ticks(axes.yaxis)


def _draw_ratios(axes: Axes, result: TrialResult, colours: list[str]) -> None:
    compared = [(arm, colour) for arm, colour in zip(result.arms, colours, strict=True) if arm.duration_ratio]
    ends = [end for arm, _ in compared for end in (arm.duration_ratio, *(arm.duration_ratio_ci or ()))]
    reach = 1.2 * max([2.0, *(max(end, 1 / end) for end in ends if end and math.isfinite(end))])
    for row, (arm, colour) in enumerate(compared):
        axes.plot(np.clip(arm.duration_ratio_ci or (1, 1), 1 / reach, reach), [row, row], color=colour)
        axes.plot(np.array([arm.duration_ratio]), [row], "o", color=colour)
    axes.axvline(1, color=style.GREY, linewidth=1)
    axes.set_yticks(range(len(compared)), [style.plain(arm.name, 14) for arm, _ in compared])
    axes.set(xscale="log", xlim=(1 / reach, reach), ylim=(max(len(compared), 1) - 0.5, -0.5))
    axes.set_xlabel("Length against sham, with 95 % interval")
    _plain_ticks(axes.xaxis)


def _plain_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    steps = (1.0,) if high > 60 * low else (1.0, 2.0, 5.0) if high > 3 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
