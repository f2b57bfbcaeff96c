"""The look shared by all figures. Nothing here touches pyplot or matplotlib's global settings."""

import io
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from phasestim.errors import InputError
from phasestim.support.files import PathLike, write_atomically
from phasestim.support.words import printable

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#7F7F7F"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000", YELLOW)
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

Tables = Mapping[str, tuple[Sequence[str], Iterable[Sequence[object]]]]
"""(header, rows) by name."""

_FORMATS = ("png", "svg", "pdf")
_DOTS_PER_INCH = 120


def new_figure(
    rows: int = 1, columns: int = 1, *, size_in: tuple[float, float] | None = None, title: str = ""
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its (row, column) array of axes. The title may hold users' text."""
    figure = Figure(figsize=size_in or (5.5 * columns, 3.2 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for panel in axes.flat:
        panel.set_prop_cycle(color=PALETTE)
        panel.spines[["top", "right"]].set_visible(False)
    if title:
        figure.suptitle(plain(title, 120), fontweight="bold")
    return figure, axes


def plain(text: str, longest: int = 40) -> str:
    """Make users' text safe as any label: no mathtext, no control characters, no endless names."""
    shown = printable(text)
    if len(shown) > longest:
        shown = shown[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}"
    # A legend drops a label that starts with an underscore.
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def label_channels(axes: Axes, channels: Sequence[str], most: int = 20) -> None:
    """Name the rows 0, 1, ... of a panel, thinning the names until they fit."""
    rows = range(0, len(channels), -(-len(channels) // most))
    axes.set_yticks(rows, [plain(channels[row], 16) for row in rows], fontsize=7)


def mark_seizure(axes: Axes, onset_s: float, offset_s: float | None = None) -> None:
    """Draw a seizure's onset as a solid line and its end, if known, as a dashed one."""
    axes.axvline(onset_s, color=RED, linewidth=1.2)
    if offset_s is not None:
        axes.axvline(offset_s, color=RED, linewidth=1.2, linestyle="--")


def draw_graph(
    axes: Axes,
    names: Sequence[str],
    edges: Iterable[tuple[int, int, float]],
    *,
    directed: bool = False,
    marked_nodes: Collection[int] = (),
    marked_edges: Collection[tuple[int, int]] = (),
) -> None:
    """Draw nodes on a circle, joined by (from, to, weight) edges. Marked nodes are orange squares."""
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / max(len(names), 1)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    node_size = min(12.0, 300 / max(len(names), 1))
    edge_list = list(edges)
    heaviest = max((weight for _, _, weight in edge_list), default=0) or 1
    for source, target, weight in edge_list:
        marked = (source, target) in marked_edges
        arrow = FancyArrowPatch(
            places[source],
            places[target],
            arrowstyle="-|>" if directed else "-",
            mutation_scale=10,
            shrinkA=node_size / 2,
            shrinkB=node_size / 2,
            linewidth=0.5 + 1.8 * weight / heaviest,
            color=GREEN if marked else GREY,
            alpha=0.9 if marked else 0.6 if len(edge_list) < 100 else 0.2,
            zorder=2 if marked else 1,
        )
        axes.add_artist(arrow)
    for node, (name, angle, (x, y)) in enumerate(zip(names, np.degrees(angles), places, strict=True)):
        marker, colour = ("s", ORANGE) if node in marked_nodes else ("o", BLUE)
        axes.plot(x, y, marker=marker, color=colour, markersize=node_size, zorder=3)
        axes.text(
            1.1 * x,
            1.1 * y,
            plain(name, 16),
            rotation=angle if x > -1e-9 else angle + 180,
            rotation_mode="anchor",
            horizontalalignment="left" if x > -1e-9 else "right",
            verticalalignment="center",
            fontsize=min(9.0, max(4.0, 480 / len(names))),
        )
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal")
    axes.set_axis_off()


def figure_bytes(figure: Figure, file_format: str = "png", dots_per_inch: int = _DOTS_PER_INCH) -> bytes:
    """Render a figure as PNG, SVG or PDF."""
    rendered = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables still hold it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        if file_format == "png":  # `savefig` would draw it twice.
            figure.set_dpi(dots_per_inch)
            FigureCanvasAgg(figure).print_png(rendered)
        else:
            figure.savefig(rendered, format=file_format, dpi=dots_per_inch)
    return rendered.getvalue()


def figure_format(path: PathLike) -> str:
    """The format that a path's suffix names, or `InputError`."""
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf.")
    return file_format


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure whole or not at all, in the format that the path's suffix names."""
    write_atomically(path, figure_bytes(figure, figure_format(path)))
