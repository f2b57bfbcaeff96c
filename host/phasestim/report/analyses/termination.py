"""Panels that show the evidence for a stimulation fit.

For a plan, get the study with `TerminationStudy.from_evidence`.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, ScalarFormatter

from phasestim.analysis.termination.choice import Choice
from phasestim.analysis.termination.recurring.result import Recurrence
from phasestim.analysis.termination.seizure import Locking, Termination
from phasestim.analysis.termination.study import TerminationStudy
from phasestim.analysis.termination.window import name_order
from phasestim.report import style
from phasestim.report.analyses.recurrence import draw_gains, proposed_graph

__all__ = [
    "agreement_figure",
    "draw_frequency_agreement",
    "draw_locking_graph",
    "draw_site_agreement",
    "draw_termination",
    "draw_tm_plv",
    "leading_rhythm",
    "termination_figure",
]

_MOST_NAMED_SEIZURES = 20


def leading_rhythm(study: TerminationStudy, place: int) -> Locking | None:
    """Return the rhythm with which a seizure agrees with the others, or else its most credible one."""
    rhythms = study.seizures[place].rhythms
    votes = (study.recurring or study.chance).agreeing
    voted_hz = [vote.frequency_hz for vote in votes if vote.seizure == place]
    return min(rhythms, key=lambda rhythm: rhythm.frequency_hz not in voted_hz, default=None)


def draw_tm_plv(axes: Axes, seizure: Termination) -> None:
    """Draw each IMF's TM-PLV beside chance and the baseline."""
    places = np.arange(len(seizure.imfs))
    for passed, colour, label in ((True, style.BLUE, "beats chance"), (False, "#BBBBBB", "does not")):
        if bars := {at: imf.tm_plv for at, imf in enumerate(seizure.imfs) if imf.significant == passed}:
            axes.bar(list(bars), list(bars.values()), width=0.6, color=colour, label=label)
    axes.plot(places, [imf.chance for imf in seizure.imfs], "k.-", linewidth=1, label="chance")
    limits = [imf.chance_limit for imf in seizure.imfs]
    axes.hlines(limits, places - 0.4, places + 0.4, color=style.RED, label="limit of chance")
    strongest = [imf.strongest_pair for imf in seizure.imfs]
    axes.plot(places, strongest, "^", color=style.GREEN, markersize=5, label="strongest pair")
    if before := [(at, imf.baseline) for at, imf in enumerate(seizure.imfs) if imf.baseline is not None]:
        axes.plot(*zip(*before, strict=True), "D", color=style.ORANGE, markersize=5, label="baseline")
    axes.set_xticks(places, [f"{imf.imf}\n{imf.frequency_hz:.3g}" for imf in seizure.imfs], fontsize=8)
    axes.set(xlabel="IMF, and its frequency (Hz)", ylabel="TM-PLV", ylim=(0, 1.22), yticks=np.arange(6) / 5)
    axes.set_title(f"Locking in the last {seizure.window_s} s", fontsize=10)
    axes.legend(fontsize=7, frameon=False, ncols=3, loc="upper center")


def draw_locking_graph(axes: Axes, seizure: Termination, locking: Locking | None, heading: str) -> None:
    """Draw the kept pairs of a rhythm, or of the published rule's pick. Sites are orange squares."""
    if locking is None:
        style.draw_graph(axes, seizure.channels, ())
        axes.set_title(f"{heading}: none", fontsize=10)
        return
    sites = [row for row, name in enumerate(seizure.channels) if name in locking.sites]
    style.draw_graph(axes, seizure.channels, locking.pairs, marked_nodes=sites)
    shown = f"strongest {len(locking.pairs)} of " * (len(locking.pairs) < locking.pair_count)
    axes.set_title(
        f"{heading}: {locking.frequency_hz:.1f} Hz, IMF {locking.imf}\n"
        f"{shown}{locking.pair_count} kept pairs; {len(sites)} sites (squares)",
        fontsize=10,
    )


def draw_frequency_agreement(axes: Axes, study: TerminationStudy) -> None:
    """Draw the frequencies that each seizure ends on, by each rule, and the one proposed."""
    voted = {(vote.frequency_hz, vote.seizure) for vote in (study.recurring or study.chance).agreeing}
    numbered = list(enumerate(study.seizures))
    found = {(rhythm.frequency_hz, place) for place, seizure in numbered for rhythm in seizure.rhythms}
    picks = {(seizure.published.frequency_hz, place) for place, seizure in numbered if seizure.published}
    for points, marker, colour, fill, label in (
        (voted, "o", style.BLUE, style.BLUE, "agreeing"),
        (found - voted, "o", style.BLUE, "none", "other rhythm"),
        (picks, "x", style.GREY, "none", "published rule"),
    ):
        if points:
            axes.plot(*zip(*sorted(points), strict=True), marker, color=colour, mfc=fill, label=label)
    if study.choice.frequency_hz:
        axes.axvline(study.choice.frequency_hz, color=style.ORANGE, zorder=0, label="proposed")
    axes.set(xscale="log", xlim=(1.2, 170), xticks=(2, 5, 10, 20, 50, 100), xlabel="Frequency (Hz)")
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    _name_seizures(axes, study)
    if picks or found or voted:
        axes.legend(fontsize=7, frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))


def draw_site_agreement(axes: Axes, study: TerminationStudy) -> None:
    """Draw which channels are sites in each agreeing seizure, and which are sites in all of them."""
    names = sorted({name for seizure in study.seizures for name in seizure.channels}, key=name_order)
    marks = np.zeros((len(study.seizures), max(len(names), 1)))
    for vote in study.choice.agreeing:
        marks[vote.seizure, : len(names)] = np.isin(names, vote.sites) * (
            1 + np.isin(names, study.choice.channels)
        )
    colours = ListedColormap(["#F2F2F2", style.SKY, style.ORANGE])
    edges = [np.arange(size + 1) - 0.5 for size in marks.shape[::-1]]
    axes.pcolormesh(*edges, marks, cmap=colours, vmin=0, vmax=2, edgecolors="white", linewidth=1)
    columns = range(0, len(names), len(names) // 80 + 1)
    labels = [style.plain(names[column], 16) for column in columns]
    axes.set_xticks(columns, labels, rotation=90, fontsize=8 if len(names) <= 40 else 5)
    _name_seizures(axes, study)
    keys = [Patch(color=style.SKY, label="site in this seizure"), Patch(color=style.ORANGE, label="proposed")]
    axes.legend(handles=keys, fontsize=7, frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def draw_termination(panels: np.ndarray, study: TerminationStudy, place: int) -> None:
    """Fill three panels with one seizure's TM-PLV and the graphs of both rules, or say why there are none."""
    seizure = study.seizures[place]
    if seizure.skipped:
        for panel in panels:
            panel.set_axis_off()
        panels[1].text(0.5, 0.5, f"No locking is tested: {style.plain(seizure.skipped, 120)}.", ha="center")
        return
    draw_tm_plv(panels[0], seizure)
    draw_locking_graph(panels[1], seizure, leading_rhythm(study, place), "Narrow rhythm")
    draw_locking_graph(panels[2], seizure, seizure.published, "Published rule")


def termination_figure(study: TerminationStudy, place: int) -> Figure:
    """Show the end of the seizure `study.seizures[place]`."""
    figure, axes = style.new_figure(1, 3, size_in=(13, 4.6), title=study.seizures[place].label)
    draw_termination(axes[0], study, place)
    return figure


def agreement_figure(study: TerminationStudy) -> Figure:
    """Show how far the seizures agree on the frequency and on the sites."""
    height_in = 2.2 + 0.3 * min(len(study.seizures), _MOST_NAMED_SEIZURES)
    found = study.recurring if study.recurring and study.recurring.candidates else None
    size_in = 13, (height_in + 4.5 if found else height_in)
    figure, axes = style.new_figure(2 if found else 1, 2, size_in=size_in, title=_verdict(study.choice))
    axes[0, 0].get_gridspec().set_width_ratios((2, 3))
    if found:
        axes[0, 0].get_gridspec().set_height_ratios((height_in, 4.5))
        draw_locking_graph(axes[1, 0], *proposed_graph(study), "Proposed")
        draw_gains(axes[1, 1], found)
    draw_frequency_agreement(axes[0, 0], study)
    draw_site_agreement(axes[0, 1], study)
    axes[0, 1].tick_params(labelleft=False)
    return figure


def _verdict(choice: Choice) -> str:
    if choice.frequency_hz is None:
        return "No stimulation is proposed"
    grade = f" ({choice.grade})" if isinstance(choice, Recurrence) else ""
    return f"Proposed: {choice.frequency_hz:g} Hz at {len(choice.channels)} sites{grade}"


def _name_seizures(axes: Axes, study: TerminationStudy) -> None:
    rows = range(0, len(study.seizures), len(study.seizures) // (_MOST_NAMED_SEIZURES + 1) + 1)
    axes.set_yticks(rows, [style.plain(study.seizures[row].label) for row in rows], fontsize=8)
    axes.set_ylim(max(len(study.seizures), 1) - 0.5, -0.5)
