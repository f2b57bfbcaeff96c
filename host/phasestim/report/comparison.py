"""A board overlaid on the host's references, and their error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from phasestim.board.compare import MPC_TOLERANCE, Comparison, Traces, mpc_errors
from phasestim.core.records import FIRST_FEATURE, Flag, Records, feature_scales
from phasestim.report import panels, style
from phasestim.report.html import WIDTH_IN, picture, write_page
from phasestim.report.wording import WHAT_RUNS
from phasestim.support.files import PathLike

__all__ = ["write_comparison_report"]

_SMALLEST_ERROR = 1e-6
_UNITS = {"mpc": "MPC", "amplitude": "\N{MICRO SIGN}V", "line_length": "\N{MICRO SIGN}V per sample"}


@dataclass(frozen=True)
class _PairError:
    """One pair's MPC error against the float model. `column` is its place among the features."""

    column: int
    name: str
    values: int
    rms: float
    largest: float
    largest_judged: float | None


def write_comparison_report(comparison: Comparison, path: PathLike, recording: str = "") -> None:
    """Write one self-contained HTML file about a result of `compare`, on the recording of that name."""
    write_page(path, "comparison.html", recording=recording, board=comparison_content(comparison))


def comparison_content(comparison: Comparison) -> dict[str, Any]:
    """What the templates need for the section on the board."""
    traces = comparison.traces
    errors, counted, judged = mpc_errors(traces)
    pairs = sorted(_pair_errors(traces, errors, counted, judged), key=lambda pair: -pair.largest)
    names = [feature.name for feature in traces.plan.sensing.features]
    first = comparison.first_difference
    column = (
        names.index(first.feature) if first and first.feature in names else pairs[0].column if pairs else 0
    )

    figure, axes = style.new_figure(4 if pairs else 3, size_in=(WIDTH_IN, 7.6 if pairs else 5.6))
    panels = axes[:, 0]
    panels[0].get_gridspec().set_height_ratios([3] * (len(panels) - 1) + [1.5])
    _draw_feature(panels[0], traces, column)
    _draw_scores(panels[1], traces)
    if pairs:
        _draw_errors(panels[2], traces.core, errors, counted, judged)
    _draw_mismatches(panels[-1], traces)
    _finish(figure, traces, first.time_s if first else None)
    return {
        "result": comparison,
        "what_ran": WHAT_RUNS.get(comparison.board),
        "tolerance": MPC_TOLERANCE,
        "pairs": pairs,
        "sides": {"Board": traces.board, "Host's core": traces.core},
        "picture": picture(figure, "The board over the host's core and the float model, and their errors"),
    }


def _pair_errors(
    traces: Traces, errors: NDArray[np.float64], counted: NDArray[np.bool_], judged: NDArray[np.bool_]
) -> list[_PairError]:
    pairs = []
    for column in np.flatnonzero(counted.any(axis=0)).tolist():
        own, own_judged = errors[counted[:, column], column], errors[judged[:, column], column]
        name = traces.plan.sensing.features[column].name.removeprefix("MPC ")
        largest_judged = float(own_judged.max()) if own_judged.size else None
        pairs.append(_PairError(column, name, len(own), np.sqrt(np.mean(own**2)), own.max(), largest_judged))
    return pairs


def _draw_feature(axes: Axes, traces: Traces, column: int) -> None:
    feature, scale = traces.plan.sensing.features[column], feature_scales(traces.plan.sensing)[column]
    core, board = (
        panels.series(side, side.words[:, FIRST_FEATURE + column] * scale)
        for side in (traces.core, traces.board)
    )
    model = panels.series(traces.core, traces.model[:, column])
    axes.plot(*model, color=style.YELLOW, linewidth=6, label="float model")
    axes.plot(*core, color=style.SKY, linewidth=3, label="host's core")
    axes.plot(*board, color=panels.INK, linewidth=1, label="board")
    axes.set(ylabel=_UNITS[feature.kind], ylim=(-0.03, 1.05) if feature.kind == "mpc" else None)
    _name(axes, style.plain(feature.name, 100))


def _draw_scores(axes: Axes, traces: Traces) -> None:
    core_score = np.where(traces.core.has(Flag.VALID | Flag.BLANKED), traces.core.score, np.nan)
    axes.plot(*panels.series(traces.core, core_score), color=style.SKY, linewidth=3)
    panels.draw_score(axes, traces.board, label="board")
    panels.draw_decisions(axes, traces.plan, traces.board)
    _name(axes, "The detector's score, and the board's decisions")


def _draw_errors(
    axes: Axes,
    core: Records,
    errors: NDArray[np.float64],
    counted: NDArray[np.bool_],
    judged: NDArray[np.bool_],
) -> None:
    for chosen, colour, label in (
        (counted & ~judged, style.GREY, "error in an empty band"),
        (judged, style.BLUE, "error"),
    ):
        if chosen.any():
            largest = np.full(len(core), np.nan)
            found = errors.max(axis=1, where=chosen, initial=_SMALLEST_ERROR)
            largest[: len(errors)] = np.where(chosen.any(axis=1), found, np.nan)
            axes.plot(*panels.series(core, largest), ".", color=colour, markersize=3, label=label)
    axes.axhline(MPC_TOLERANCE, color=style.RED, linestyle="--", linewidth=1, label="tolerance")
    top = max(10 * MPC_TOLERANCE, 2 * errors.max(where=counted, initial=0))
    axes.set(yscale="log", ylim=(_SMALLEST_ERROR / 2, top), ylabel="MPC error")
    _name(axes, "Board against the float model: the largest error of any pair")


def _draw_mismatches(axes: Axes, traces: Traces) -> None:
    board, core = traces.board, traces.core
    shared, longer = min(len(board), len(core)), max(core, board, key=len)
    differing = np.full(len(longer), longer.words.shape[1], float)
    differing[:shared] = (board.words[:shared] != core.words[:shared]).sum(axis=1)
    axes.plot(*panels.series(longer, differing), color=style.RED if differing.any() else style.BLUE)
    top = max(1, differing.max(initial=0))
    axes.set(ylabel="Words", ylim=(-0.15 * top, 1.15 * top), yticks=(0, top), xlabel="Time (s)")
    _name(axes, "Board against the host's core: words that differ in each window")


def _finish(figure: Figure, traces: Traces, first_difference_s: float | None) -> None:
    for axes in figure.axes:
        axes.set_xlim(0, 1.004 * traces.core.times_s.max(initial=traces.plan.sensing.hop_s))
        if first_difference_s is not None:
            axes.axvline(first_difference_s, color=style.PURPLE, linestyle="-.", label="first difference")
    panels.add_legend(figure)


def _name(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
