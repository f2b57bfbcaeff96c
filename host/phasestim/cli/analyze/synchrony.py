"""`phasestim analyze synchrony`."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.analysis.termination.settings import SynchronySettings
from phasestim.cli.analyze.group import OutOption, check_out, without_bulk, write_outputs
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar, table
from phasestim.support.words import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from phasestim.analysis.termination.choice import Choice
    from phasestim.analysis.termination.recurring.result import Recurrence
    from phasestim.analysis.termination.seizure import Termination
    from phasestim.analysis.termination.synchrony import SeizureSynchrony, SynchronyAnalysis

_DEFAULT = SynchronySettings()


def register_analysis(group: typer.Typer) -> None:
    group.command("synchrony")(with_read_options(_synchrony))


def _synchrony(
    paths: RecordingsArgument,
    reading: ReadOptions,
    out: OutOption = None,
    before_s: Annotated[float, typer.Option(metavar="S", help="Time before each onset.")] = _DEFAULT.before_s,
    after_s: Annotated[float, typer.Option(metavar="S", help="Time after each end.")] = _DEFAULT.after_s,
    window_s: Annotated[
        int, typer.Option(metavar="S", help="How much of each seizure's end is tested for locking.")
    ] = _DEFAULT.window_s,
    lowest_share: Annotated[
        float, typer.Option(metavar="P", help="The part of the eigenvalues that is averaged.")
    ] = _DEFAULT.lowest_share,
    smoothing_s: Annotated[
        int, typer.Option(metavar="S", help="The length of the curve's moving mean.")
    ] = _DEFAULT.smoothing_s,
    seed: SeedOption = _DEFAULT.seed,
    as_json: JsonOption = False,
) -> None:
    """Follow synchrony through each seizure, and find the locking at its end.

    Example: phasestim analyze synchrony seizure1.edf seizure2.edf --out results
    """
    settings = SynchronySettings(
        before_s=before_s,
        after_s=after_s,
        window_s=window_s,
        lowest_share=lowest_share,
        smoothing_s=smoothing_s,
        seed=seed,
    )
    check_out(out, "synchrony")
    from phasestim.analysis.termination.synchrony import analyze_synchrony

    with progress_bar() as progress:
        result = analyze_synchrony(reading.open_all(paths), settings, progress=progress)
    if out is not None:
        from phasestim.report.analyses.synchrony import synchrony_tables

        write_outputs(out, "synchrony", without_bulk(result), synchrony_tables(result), _figures(result))
    emit(without_bulk(result), "\n".join(_summary(result)), as_json)


def _figures(result: "SynchronyAnalysis") -> Iterator[tuple[str, "Figure"]]:
    from phasestim.report.analyses.synchrony import synchrony_figure
    from phasestim.report.analyses.termination import agreement_figure

    if result.study:
        yield "", agreement_figure(result.study)
    for number, seizure in enumerate(result.seizures, 1):
        yield str(number), synchrony_figure(result, seizure)


def _summary(result: "SynchronyAnalysis") -> Iterator[str]:
    from phasestim.analysis.periods import episode_name

    yield "The synchrony curve is the mean of the lowest eigenvalues: lower is more synchronous."
    for number, seizure in enumerate(result.seizures, 1):
        yield f"\n{number}. {episode_name(seizure.recording, seizure.onset_s)}"
        yield from seizure.notes
        yield _curve_text(seizure)
        if (end := result.termination_of(seizure)) and not end.skipped:
            yield from _locking_text(end)
    if result.study:
        yield "\nAcross seizures"
        if found := result.study.recurring:
            yield from _recurring_text(found)
        yield f"Against chance: {_choice_text(result.study.chance)}"
        yield f"Published rule: {_choice_text(result.study.published)}"
        yield from result.study.published.warnings


def _curve_text(seizure: "SeizureSynchrony") -> str:
    text = f"Curve: highest at {seizure.maximum_s:.1f} s, lowest at {seizure.minimum_s:.1f} s"
    if seizure.offset_s is not None:
        lead_s = seizure.offset_s - seizure.minimum_s
        text += f" ({abs(lead_s):.1f} s {'before' if lead_s > 0 else 'after'} the end)"
    stages = [f"{stage} {value:.3f}" for stage, value in seizure.stages.items() if not math.isnan(value)]
    return f"{text}. Means: {', '.join(stages)}." if stages else f"{text}."


def _locking_text(end: "Termination") -> Iterator[str]:
    rows = [
        (
            imf.imf,
            f"{imf.frequency_hz:.1f}",
            *("-" if plv is None else f"{plv:.2f}" for plv in (imf.tm_plv, imf.chance, imf.baseline)),
            f"{imf.strongest_pair:.2f}",
            "<0.001" if imf.p_value < 0.001 else f"{imf.p_value:.3f}",
            "yes" if imf.significant else "no",
        )
        for imf in end.imfs
    ]
    yield table(["IMF", "Hz", "TM-PLV", "chance", "baseline", "strongest pair", "p", "beats chance"], rows)
    for rhythm in end.rhythms:
        doubts = {
            "; also in the baseline": rhythm.always_there,
            "; at zero lag": rhythm.zero_lag,
            "; taken for interference": rhythm.interference,
        }
        remarks = "".join(text for text, holds in doubts.items() if holds)
        sites = listed(rhythm.sites)
        yield f"Rhythm at {rhythm.frequency_hz:.1f} Hz (PLV {rhythm.plv:.2f}{remarks}): {sites}"
    if not end.rhythms:
        locked = any(imf.significant for imf in end.imfs)
        yield "The locking holds no narrow rhythm." if locked else "No rhythm is locked beyond chance."


def _recurring_text(found: "Recurrence") -> Iterator[str]:
    from phasestim.report.analyses.recurrence import CANDIDATE_COLUMNS, candidate_rows

    if found.candidates:
        yield table(CANDIDATE_COLUMNS, candidate_rows(found))
    yield f"New and recurring, as `fit` proposes: {_choice_text(found)}"
    yield from found.summary


def _choice_text(choice: "Choice") -> str:
    return choice.reason or f"{choice.frequency_hz:g} Hz (IMF {choice.imf}) at {listed(choice.channels)}"
