"""Tables and figures of the synchrony analysis."""

from collections.abc import Iterator
from dataclasses import astuple, fields

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from phasestim.analysis.periods import episode_name
from phasestim.analysis.termination.imfs import ImfLocking
from phasestim.analysis.termination.seizure import LockedRhythm, Termination
from phasestim.analysis.termination.synchrony import ImfExample, SeizureSynchrony, SynchronyAnalysis
from phasestim.report import style
from phasestim.report.analyses.recurrence import gain_table
from phasestim.report.analyses.termination import draw_termination

__all__ = ["draw_curve", "draw_imf_frequencies", "draw_imfs", "synchrony_figure", "synchrony_tables"]

_RHYTHM_COLUMNS = ("plv", "baseline_plv", "always_there", "zero_lag", "interference")


def synchrony_tables(result: SynchronyAnalysis) -> style.Tables:
    """Return (header, rows) of each table. Seizures are numbered from 1."""
    numbered = list(enumerate(result.seizures, 1))
    ends = [(number, end) for number, seizure in numbered if (end := result.termination_of(seizure))]
    ends_at = {seizure.termination: number for number, seizure in numbered}
    imfs = range(1, result.seizures[0].imf_count + 1)
    per_imf = [f"imf_{imf}_{measure}" for measure in ("hz", "m_plv") for imf in imfs]
    return {
        "curve": (
            ["seizure", "recording", "time_s", "eigenvalue", "curve", *per_imf],
            (
                (number, each.recording, *row)
                for number, each in numbered
                for row in np.column_stack(
                    [each.times_s, each.eigenvalue, each.curve, each.imf_hz, each.m_plv]
                )
            ),
        ),
        "tm-plv": (
            ["seizure", *(field.name for field in fields(ImfLocking))],
            [(number, *astuple(imf)) for number, end in ends for imf in end.imfs],
        ),
        "rhythms": (
            ["seizure", "rule", "imf", "frequency_hz", "sites", "kept_pairs", *_RHYTHM_COLUMNS],
            [(number, *row) for number, end in ends for row in _rhythm_rows(end)],
        ),
        "pairs": (
            ["seizure", "rule", "frequency_hz", "channel_a", "channel_b", "plv"],
            [(number, *row) for number, end in ends for row in _pair_rows(end)],
        ),
        "gains": gain_table(result.study.recurring if result.study else None, ends_at),
        "imfs": (
            ["seizure", "channel", "time_s", *(f"imf_{imf}_{unit}" for unit in ("uv", "hz") for imf in imfs)],
            (
                (number, example.channel, *row)
                for number, example in ((number, each.example) for number, each in numbered)
                for row in np.vstack([example.times_s, example.imfs_uv, example.frequencies_hz]).T
            ),
        ),
    }


def _rhythm_rows(end: Termination) -> Iterator[tuple[object, ...]]:
    for locking in filter(None, (*end.rhythms, end.published)):
        judged = [getattr(locking, column, None) for column in _RHYTHM_COLUMNS]
        sites = "; ".join(locking.sites)
        yield _rule(locking), locking.imf, locking.frequency_hz, sites, locking.pair_count, *judged


def _pair_rows(end: Termination) -> Iterator[tuple[object, ...]]:
    for locking in filter(None, (*end.rhythms, end.published)):
        for a, b, plv in locking.pairs:
            yield _rule(locking), locking.frequency_hz, end.channels[a], end.channels[b], plv


def _rule(locking: object) -> str:
    return "chance" if isinstance(locking, LockedRhythm) else "published"


def draw_curve(axes: Axes, seizure: SeizureSynchrony) -> None:
    """Draw the smoothed curve over each second's value, with the marks and the minimum."""
    lowest, spread = (
        np.nanmin(seizure.eigenvalue),
        np.ptp(seizure.eigenvalue[np.isfinite(seizure.curve)]) or 1,
    )
    axes.plot(
        seizure.times_s, (seizure.eigenvalue - lowest) / spread, ".", color=style.SKY, label="each second"
    )
    axes.plot(seizure.times_s, seizure.curve, color=style.BLUE, label="smoothed")
    axes.plot(seizure.minimum_s, np.nanmin(seizure.curve), "v", color=style.ORANGE, label="minimum")
    if seizure.onset_s is not None:
        style.mark_seizure(axes, seizure.onset_s, seizure.offset_s)
    # Scaling to 0..1 magnifies even plain noise, so the true range stands beside it.
    scales = (lambda curve: lowest + spread * curve, lambda value: (value - lowest) / spread)
    axes.secondary_yaxis("right", functions=scales).set_ylabel("Mean of the lowest eigenvalues")
    axes.set(xlabel="Time (s)", ylabel="Normalised", ylim=(-0.05, 1.18), yticks=(0, 0.5, 1))
    axes.set_title("Synchrony curve (lower is more synchronous)", fontsize=10)
    axes.legend(fontsize=7, frameon=False, ncols=3, loc="upper left")


def draw_imfs(axes: Axes, example: ImfExample) -> None:
    """Draw a second's IMFs, each scaled to its own peak."""
    peaks_uv = np.abs(example.imfs_uv).max(axis=1)
    for row, (imf_uv, peak_uv) in enumerate(zip(example.imfs_uv, peaks_uv, strict=True)):
        axes.plot(example.times_s, 0.48 * imf_uv / (peak_uv or 1) - row, linewidth=0.8)
    labels = [
        f"IMF {imf}\n\N{PLUS-MINUS SIGN}{peak:.3g} \N{MICRO SIGN}V" for imf, peak in enumerate(peaks_uv, 1)
    ]
    axes.set_yticks(-np.arange(len(labels)), labels, fontsize=7)
    axes.set_xlabel("Time (s)")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_title(f"The IMFs of {style.plain(example.channel)}", fontsize=10)


def draw_imf_frequencies(axes: Axes, example: ImfExample) -> None:
    """Draw the instantaneous frequencies of a second's IMFs, in the colours of `draw_imfs`."""
    for frequency_hz in example.frequencies_hz:
        axes.plot(example.times_s, np.where(frequency_hz > 0, frequency_hz, np.nan), linewidth=0.8)
    axes.set(yscale="log", ylim=(1, 260), yticks=(1, 4, 10, 30, 100), xlabel="Time (s)", ylabel="Hz")
    axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_title("Their instantaneous frequencies", fontsize=10)


def synchrony_figure(result: SynchronyAnalysis, seizure: SeizureSynchrony) -> Figure:
    """Show one seizure: its curve and IMFs, and below them the locking at its end."""
    rows = 1 if seizure.termination is None else 2
    title = episode_name(seizure.recording, seizure.onset_s)
    figure, axes = style.new_figure(rows, 3, size_in=(15, 4.6 * rows), title=title)
    draw_curve(axes[0, 0], seizure)
    draw_imfs(axes[0, 1], seizure.example)
    draw_imf_frequencies(axes[0, 2], seizure.example)
    if result.study and seizure.termination is not None:
        draw_termination(axes[1], result.study, seizure.termination)
    return figure
