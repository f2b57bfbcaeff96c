"""`phasestim analyze coherence-drop`."""

from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.analyze.group import OutOption, check_out, without_bulk, write_outputs
from phasestim.cli.options.prediction import Direction, HorizonOption, OccurrenceOption, prediction_summary
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, emit, progress_bar, table
from phasestim.support.words import listed

if TYPE_CHECKING:
    from phasestim.analysis.coherence_drop.analysis import CoherenceDropAnalysis

_NAME = "coherence-drop"
_WARNINGS_SHOWN = 20
_TERMS = """\
A warning: the phase coherence of a pair of neighbouring channels has stayed unusually far from its mean.
p: how often warnings at random times, as many as the false ones, would do as well."""


def register_analysis(group: typer.Typer) -> None:
    group.command(_NAME)(with_read_options(_coherence_drop))


def _coherence_drop(
    paths: RecordingsArgument,
    reading: ReadOptions,
    out: OutOption = None,
    direction: Annotated[
        Direction, typer.Option(case_sensitive=False, help="Which change in coherence to warn of.")
    ] = Direction.drop,
    threshold: Annotated[
        float, typer.Option(metavar="SUM", help="How far ten windows' differences from the mean must go.")
    ] = 0.4,
    noise_limit: Annotated[
        float,
        typer.Option(
            metavar="SD", help="And by how many standard deviations. 0 gives the rule as published."
        ),
    ] = 6.0,
    drift_limit: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="And how many times its usual size (4.5). 0 also warns of slow wander."
        ),
    ] = None,
    horizon_s: HorizonOption = 10.0,
    occurrence_s: OccurrenceOption = 600.0,
    as_json: JsonOption = False,
) -> None:
    """Warn of seizures from a lasting fall in the coherence of neighbouring channels.

    Example: phasestim analyze coherence-drop night.edf --out results
    """
    check_out(out, _NAME)
    from phasestim.analysis.coherence_drop.analysis import analyze_coherence_drop

    with progress_bar() as progress:
        result = analyze_coherence_drop(
            reading.open_all(paths),
            direction=direction.value,
            threshold=threshold,
            noise_limit=noise_limit,
            drift_limit=drift_limit,
            horizon_s=horizon_s,
            occurrence_s=occurrence_s,
            progress=progress,
        )
    if out is not None:
        from phasestim.report.analyses.coherence_drop import coherence_figure, coherence_tables

        figures = (
            (str(number), coherence_figure(each, direction.value))
            for number, each in enumerate(result.recordings, 1)
            if len(each.times_s)
        )
        write_outputs(out, _NAME, without_bulk(result), coherence_tables(result), figures)
    emit(without_bulk(result), _summary(result), as_json)


def _summary(result: "CoherenceDropAnalysis") -> str:
    lines = []
    for each in result.recordings:
        lines.append(
            f"{each.recording}, {each.duration_s:g} s. Pairs: {len(each.pairs)}. "
            f"Warnings: {len(each.warnings)}, for {each.time_in_warning:.0%} of the time."
        )
        rows = [
            (f"{w.onset_s:.0f}", f"{w.offset_s:.0f}", w.direction, listed(w.pairs, 3)) for w in each.warnings
        ]
        if rows:
            lines.append(table(["from (s)", "to (s)", "change", "pairs"], rows[:_WARNINGS_SHOWN]))
        if len(rows) > _WARNINGS_SHOWN:
            lines.append(f"and {len(rows) - _WARNINGS_SHOWN} more; --json and --out list them all.")
    lines += ["", prediction_summary(result.test)]
    if (best := result.best_pair_test) and best.p_value is not None:
        lines.append(
            f"The best pair alone, {result.best_pair}, warns of {best.predicted}; p = {best.p_value:.2g}, "
            f"allowing for the {best.tried} tried."
        )
    return "\n".join([*lines, "", _TERMS])
