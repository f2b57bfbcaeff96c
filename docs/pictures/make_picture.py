"""Run the demo and draw docs/pictures/demo.png from what the board sent back.

python docs/pictures/make_picture.py [BOARD]
"""

import io
import sys
import tempfile
from pathlib import Path

from matplotlib.axes import Axes
from PIL import Image

import phasestim
from phasestim.board.compare import Traces
from phasestim.report import panels, style
from phasestim.report.fit.seizure_views import envelope

COLOURS = 128  # A palette keeps the file small.


def draw_coherence(axes: Axes, traces: Traces) -> None:
    """The MPC of each pair in the band that holds the stimulation frequency."""
    sensing, stimulation = traces.plan.sensing, traces.plan.stimulation
    assert stimulation
    place, band = next(
        (place, band)
        for place, band in enumerate(sensing.bands)
        if band.pairs and band.low_hz < stimulation.frequency_hz < band.high_hz
    )
    mpc = traces.board.features[:, [each.kind == "mpc" and each.band == place for each in sensing.features]]
    axes.plot(traces.board.times_s, mpc, color=style.SKY, linewidth=0.5, alpha=0.7)
    axes.plot(traces.board.times_s, mpc.mean(axis=1), color=style.BLUE, linewidth=1.8, label="mean of pairs")
    axes.set(ylim=(0, 1.05), yticks=(0, 0.5, 1), ylabel=f"Coherence\n{band.label}")


def main(board: str = "qemu") -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo = phasestim.demo(board, folder)
        fitted = {Path(folder, each.name) for each in phasestim.load_plan(demo.plan).provenance.inputs}
        (unseen,) = map(phasestim.read_recording, set(Path(folder).glob("*.edf")) - fitted)
        traces = phasestim.compare(unseen, board, Path(folder) / f"board-{board}").traces
        signal = envelope(unseen, 0, unseen.duration_s)

    figure, axes = style.new_figure(3, size_in=(9, 4.9))
    top, middle, bottom = axes[:, 0]
    top.get_gridspec().set_height_ratios((2, 1, 1))
    where = "an emulated Cortex-M" if board == "qemu" else f"the {board} board"
    title = (
        f"A new synthetic seizure on {where}: "
        f"{demo.mismatches} of {demo.windows} windows differ from the host"
    )
    top.set_title(title, loc="left", fontsize=10.5, fontweight="bold")
    panels.draw_traces(top, signal, demo.fitted_sites)
    draw_coherence(middle, traces)
    panels.draw_score(bottom, traces.board)
    panels.draw_decisions(bottom, traces.plan, traces.board)
    for panel in (top, middle, bottom):
        panels.draw_marks(panel, unseen.seizures[0].onset_s, unseen.seizures[0].offset_s)
        panel.set_xlim(0, unseen.duration_s)
        panel.tick_params(labelbottom=panel is bottom)
    bottom.set_xlabel("Time (s)")
    figure.align_ylabels()
    panels.add_legend(figure)

    picture = Image.open(io.BytesIO(style.figure_bytes(figure))).convert("RGB")
    palette = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(Path(__file__).with_name("demo.png"), optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
