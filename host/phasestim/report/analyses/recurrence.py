"""The default rule's candidates, as a table and a panel."""

from collections.abc import Mapping
from dataclasses import replace

from matplotlib.axes import Axes

from phasestim.analysis.termination.recurring.result import Recurrence
from phasestim.analysis.termination.recurring.wording import FINDINGS
from phasestim.analysis.termination.seizure import Locking, Termination
from phasestim.analysis.termination.study import TerminationStudy
from phasestim.analysis.termination.window import name_order
from phasestim.report import style

CANDIDATE_COLUMNS = [
    "Locking in",
    "Hz",
    "PLV before",
    "at the end",
    "gain",
    "95 % interval",
    "new in",
    "finding",
]
_READING_COLUMNS = "plv", "baseline_plv", "gain", "error", "growth", "held_out", "finding"


def candidate_rows(found: Recurrence) -> list[tuple[str, ...]]:
    """Return a row of `CANDIDATE_COLUMNS` for each candidate."""
    return [
        (
            "a rhythm" if each.narrow else f"IMF {each.imf}",
            f"{each.frequency_hz:.1f}",
            f"{each.baseline_plv:.2f}",
            f"{each.plv:.2f}",
            f"{each.gain:+.2f}",
            "{:.2f} to {:.2f}".format(*each.interval),
            f"{len(each.new_in)} of {len(each.seizures)}",
            "chosen" if place == found.chosen else FINDINGS[each.finding],
        )
        for place, each in enumerate(found.candidates)
    ]


def gain_table(
    found: Recurrence | None, numbers: Mapping[int | None, int]
) -> tuple[list[str], list[tuple[object, ...]]]:
    """Return (header, rows) of every reading. `numbers` gives seizures' numbers by their places."""
    return ["seizure", "imf", "frequency_hz", "narrow", *_READING_COLUMNS], [
        (
            *(numbers.get(reading.seizure), each.imf, each.frequency_hz, each.narrow),
            *(getattr(reading, column) for column in _READING_COLUMNS),
        )
        for each in (found.candidates if found else ())
        for reading in each.seizures
    ]


def draw_gains(axes: Axes, found: Recurrence) -> None:
    """Draw each candidate's gain with its interval, and the gain in each seizure."""
    numbered = list(enumerate(found.candidates))
    kinds = [
        "chosen" if at == found.chosen else "new" if each.finding == "new" else "not" for at, each in numbered
    ]
    for kind, colour, label in (
        ("chosen", style.ORANGE, "chosen"),
        ("new", style.SKY, "new in most"),
        ("not", "#BBBBBB", "passed over"),
    ):
        if bars := {at: each.gain for at, each in numbered if kinds[at] == kind}:
            axes.bar(list(bars), list(bars.values()), width=0.6, color=colour, label=label)
    axes.vlines(range(len(numbered)), *zip(*(each.interval for _, each in numbered), strict=True), color="k")
    points = [(at + 0.18, reading.gain) for at, each in numbered for reading in each.seizures]
    axes.plot(*zip(*points, strict=True), ".", color=style.BLUE, label="each seizure")
    axes.axhline(0, color="k", linewidth=0.6)
    names = [
        f"{'rhythm' if each.narrow else f'IMF {each.imf}'}\n{each.frequency_hz:.3g}" for _, each in numbered
    ]
    axes.set_xticks(range(len(numbered)), names, fontsize=7)
    lowest, highest = axes.get_ylim()
    axes.set(
        xlabel="Candidate, and its frequency (Hz)",
        ylabel="Gain in PLV",
        ylim=(lowest, max(1.2 * highest, 0.4)),
    )
    axes.set_title(
        f"Gain over {'the baseline' if found.has_baseline else 'chance'}, with 95 % intervals", fontsize=10
    )
    axes.legend(fontsize=7, frameon=False, ncols=4, loc="upper center")


def proposed_graph(study: TerminationStudy) -> tuple[Termination, Locking | None]:
    """Return the proposal's channels and kept pairs, in the form in which one seizure's are drawn."""
    found = study.recurring or Recurrence()
    names = {name for each in study.seizures for name in each.channels}
    channels = tuple(sorted(names.union(*(pair[:2] for pair in found.pairs)), key=name_order))
    nodes = replace(study.seizures[0], channels=channels)
    if found.frequency_hz is None or found.imf is None:
        return nodes, None
    pairs = tuple((channels.index(a), channels.index(b), plv) for a, b, plv in found.pairs)
    return nodes, Locking(found.imf, found.frequency_hz, found.channels, pairs, len(pairs))
