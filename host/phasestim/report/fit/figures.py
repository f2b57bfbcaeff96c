"""The figures of a fit report, at the width of a page."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasestim.analysis.periods import episode_name
from phasestim.analysis.termination.recurring.result import Recurrence
from phasestim.analysis.termination.seizure import Locking, Termination
from phasestim.analysis.termination.study import TerminationStudy
from phasestim.analysis.termination.synchrony import SeizureSynchrony
from phasestim.fitting.detector.excerpts import spread_evenly
from phasestim.plan import Plan
from phasestim.recording import Recording
from phasestim.report import panels, style
from phasestim.report.analyses import recurrence, termination
from phasestim.report.analyses.synchrony import draw_curve
from phasestim.report.fit.seizure_views import SeizureView
from phasestim.report.html import WIDTH_IN

_MOST_NAMED = 20
_LONGEST_NAME = 26
_ROOMY_GRAPH, _LEGIBLE_GRAPH = 20, 100  # channels
_ROOMY_NAME = 4  # letters


def timeline_figure(recordings: Sequence[Recording]) -> Figure:
    """One bar for each recording, with its gaps and its marked seizures."""
    longest_s = max(recording.duration_s for recording in recordings)
    unit, unit_s = ("h", 3600) if longest_s > 3 * 3600 else ("min", 60) if longest_s > 600 else ("s", 1)
    figure, axes = style.new_figure(size_in=(WIDTH_IN, 1.0 + 0.18 * min(len(recordings), _MOST_NAMED)))
    panel = axes[0, 0]
    signal, seizures, onsets = [], [], []
    for row, recording in enumerate(recordings):
        per_unit = recording.sampling_rate_hz * unit_s
        signal += [(row, start / per_unit, stop / per_unit) for start, stop in recording.stretches()]
        onsets += [(each.onset_s / unit_s, row) for each in recording.seizures]
        seizures += [(row, s.onset_s / unit_s, s.offset_s / unit_s) for s in recording.seizures if s.offset_s]
    thickness = 8 * min(1.0, _MOST_NAMED / len(recordings))
    for spans, colour, label in ((signal, "#C8CDD2", "signal"), (seizures, style.RED, "marked seizure")):
        if spans:
            panel.hlines(*np.transpose(spans), color=colour, linewidth=thickness, label=label)
    if onsets:
        look = {"markersize": 1.4 * thickness, "markeredgewidth": 1, "clip_on": False}
        panel.plot(*np.transpose(onsets), "k|", label="marked onset", **look)
    rows = spread_evenly(range(len(recordings)), _MOST_NAMED)
    panel.set_yticks(rows, [style.plain(_ending(recordings[row].name)) for row in rows], fontsize=8)
    panel.set(xlim=(0, longest_s / unit_s), ylim=(len(recordings) - 0.4, -0.6), xlabel=f"Time ({unit})")
    panels.add_legend(figure)
    return figure


def seizure_figure(plan: Plan, view: SeizureView, tested_s: tuple[float, float] | None) -> Figure:
    """The signal with its marks, over the detector's score and decisions."""
    episode, traces_in = view.episode, 0.5 + 0.17 * len(view.envelope.channels)
    figure, axes = style.new_figure(2, size_in=(WIDTH_IN, traces_in + 1.9))
    signal, score = axes[:, 0]
    signal.get_gridspec().set_height_ratios((traces_in, 1.0))
    signal.set_title(style.plain(episode.name, 100), loc="left", fontsize=10, fontweight="bold")
    panels.draw_traces(signal, view.envelope, plan.stimulation.channels if plan.stimulation else ())
    for panel in (signal, score):
        panels.draw_marks(panel, episode.onset_s or 0, episode.offset_s if episode.end_marked else None)
    if tested_s:
        signal.axvspan(*tested_s, color=style.YELLOW, alpha=0.3, linewidth=0, label="tested for locking")
    if view.records:
        panels.draw_score(score, view.records, view.records_start_s)
        panels.draw_decisions(score, plan, view.records, view.records_start_s)
    margin_s = 0.004 * (view.span_s[1] - view.span_s[0])  # keeps a mark at the very end in sight
    for panel in (signal, score):
        panel.set_xlim(view.span_s[0] - margin_s, view.span_s[1] + margin_s)
    signal.tick_params(labelbottom=False)
    score.set_xlabel("Time (s)")
    score.ticklabel_format(axis="x", useOffset=False)
    panels.add_legend(figure)
    return figure


def curve_figure(curve: SeizureSynchrony) -> Figure:
    figure, axes = style.new_figure(size_in=(WIDTH_IN, 3.0))
    panel = axes[0, 0]
    draw_curve(panel, curve)
    panel.set_title("")
    panel.legend().remove()
    panel.set_ylim(-0.05, 1.05)
    panels.draw_marks(panel, curve.onset_s or 0, curve.offset_s)
    panels.add_legend(figure)
    name = style.plain(episode_name(curve.recording, curve.onset_s), 80)
    panel.set_title(f"{name}; {len(curve.channels)} channels", loc="left", fontsize=10, fontweight="bold")
    panel.set_xlim(curve.times_s[0] - 1, curve.times_s[-1] + 1)
    panel.ticklabel_format(axis="x", useOffset=False)
    return figure


def locking_figure(study: TerminationStudy, place: int) -> Figure:
    """TM-PLV against chance, beside the graph of its narrow rhythm, or else of the published rule's pick."""
    seizure = study.seizures[place]
    crowded = len(seizure.channels) > _ROOMY_GRAPH or max(map(len, seizure.channels)) > _ROOMY_NAME
    figure, axes = style.new_figure(1, 2, size_in=(WIDTH_IN, 5.7 if crowded else 3.8))
    if crowded:
        axes[0, 0].get_gridspec().set_width_ratios((2, 3))
        axes[0, 0].set_box_aspect(1)
    figure.suptitle(style.plain(seizure.label, 100), x=0.01, ha="left", fontsize=10, fontweight="bold")
    termination.draw_tm_plv(axes[0, 0], seizure)
    locking, heading = seizure.published, "Published rule"
    if study.rule != "published":
        rhythm = termination.leading_rhythm(study, place)
        locking, heading = (
            (rhythm, "Narrow rhythm")
            if rhythm
            else (locking, f"No narrow rhythm. For comparison:\n{heading}")
        )
    _draw_graph(axes[0, 1], seizure, locking, heading, crowded)
    return figure


def gains_figure(study: TerminationStudy, found: Recurrence) -> Figure:
    """The default rule's candidates, beside the graph of its proposal if it has one."""
    nodes, locking = recurrence.proposed_graph(study)
    crowded = len(nodes.channels) > _ROOMY_GRAPH or max(map(len, nodes.channels)) > _ROOMY_NAME
    height_in = (5.2 if crowded else 3.8) if locking else 3.0
    figure, axes = style.new_figure(1, 2 if locking else 1, size_in=(WIDTH_IN, height_in))
    recurrence.draw_gains(axes[0, 0], found)
    if locking:
        _draw_graph(axes[0, 1], nodes, locking, "Proposed", crowded)
    return figure


def agreement_figure(study: TerminationStudy) -> Figure:
    """Each seizure's frequencies, over its sites if any seizure has some."""
    rows = 2 if study.choice.agreeing else 1
    study = replace(study, seizures=tuple(replace(s, recording=_ending(s.recording)) for s in study.seizures))
    height_in = 1.2 + 0.16 * min(len(study.seizures), _MOST_NAMED)
    figure, axes = style.new_figure(rows, size_in=(WIDTH_IN, rows * height_in))
    termination.draw_frequency_agreement(axes[0, 0], study)
    if study.choice.agreeing:
        termination.draw_site_agreement(axes[1, 0], study)
    return figure


def _draw_graph(
    axes: Axes, seizure: Termination, locking: Locking | None, heading: str, crowded: bool
) -> None:
    if locking and locking.pairs and len(seizure.channels) > _LEGIBLE_GRAPH:
        joined = {row for a, b, _ in locking.pairs for row in (a, b)}
        rows = [row for row, name in enumerate(seizure.channels) if row in joined or name in locking.sites]
        heading = f"{len(rows)} of {len(seizure.channels)} channels are drawn\n{heading}"
        seizure = replace(seizure, channels=tuple(seizure.channels[row] for row in rows))
        locking = replace(
            locking, pairs=tuple((rows.index(a), rows.index(b), plv) for a, b, plv in locking.pairs)
        )
    termination.draw_locking_graph(axes, seizure, locking, heading)
    # The panel is smaller than the graph is laid out for: keep names off their nodes, and off the title.
    for name in axes.texts:
        name.set_position(tuple(np.multiply(name.get_position(), 1.02 if crowded else 1.06)))
    letters = min(max(map(len, seizure.channels)), 16)
    reach = 1.2 + letters * (0.06 if crowded else 0.11)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _ending(name: str) -> str:
    """Long names of one patient's files, as in BIDS, differ only near their ends."""
    return name if len(name) <= _LONGEST_NAME else "\N{HORIZONTAL ELLIPSIS}" + name[1 - _LONGEST_NAME :]
