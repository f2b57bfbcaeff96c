"""`phasestim analyze phase`."""

from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.analysis.settings import FrequencyBand
from phasestim.cli.analyze.group import OutOption, check_out, without_bulk, write_outputs
from phasestim.cli.options.recording import ReadOptions, RecordingArgument, with_read_options
from phasestim.cli.output import JsonOption, emit

if TYPE_CHECKING:
    from phasestim.fitting.tracker.analysis import PhaseAnalysis

_NAME = "phase"


def register_analysis(group: typer.Typer) -> None:
    group.command(_NAME)(with_read_options(_phase))


def _phase(
    path: RecordingArgument,
    channel: Annotated[str, typer.Option("--channel", metavar="NAME", help="The channel to follow.")],
    band: Annotated[str, typer.Option(metavar="LOW-HIGH", help="The rhythm's band, in Hz.")],
    reading: ReadOptions,
    phase_deg: Annotated[
        float, typer.Option(metavar="DEG", help="The aim: 0 is the peak, and 180 the trough.")
    ] = 0.0,
    share: Annotated[
        float, typer.Option(metavar="P", help="The share of the cycles to fire on. The steadiest are chosen.")
    ] = 0.37,
    delay_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="Of converter and board. By default, a Pico's.")
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show how well pulses can hit a phase of a rhythm.

    The tracker is fitted to the first half, and the core fires throughout the second.

    Example: phasestim analyze phase rest.edf --channel O1 --band 8-12 --phase-deg 180 --out results
    """
    check_out(out, _NAME)
    edges = FrequencyBand.parse(band)
    from phasestim.fitting.tracker.analysis import analyze_phase

    result = analyze_phase(
        reading.open(path), channel, (edges.low_hz, edges.high_hz), phase_deg, share=share, delay_ms=delay_ms
    )
    if out is not None:
        from phasestim.report.analyses.phase import phase_figure, phase_tables

        write_outputs(out, _NAME, without_bulk(result), phase_tables(result), [("", phase_figure(result))])
    emit(without_bulk(result), _summary(result, drawn=out is not None), as_json)


def _summary(result: "PhaseAnalysis", drawn: bool) -> str:
    lines = [
        f"{result.recording}: {result.channel} at {result.frequency_hz:.3g} Hz, fitted to the first "
        f"{result.fitted_until_s:.4g} s, with a delay of {result.delay_ms:g} ms.",
        f"After that, {len(result.pulses_s):,} pulses on {result.share_of_cycles:.0%} of {result.cycles:,} "
        f"cycles. The rhythm was too weak to follow for {result.held_share:.0%} of the time.",
    ]
    if result.mean_abs_error_deg is not None:
        lines.append(
            f"Aimed at {result.phase_deg:g} degrees, they were off by {result.mean_abs_error_deg:.1f} on "
            f"average, with a bias of {result.mean_error_deg:+.1f}. Chance is 90."
        )
    if result.echt_mean_abs_error_deg is not None:
        lines.append(f"As many from the calibrated ecHT were off by {result.echt_mean_abs_error_deg:.1f}.")
    return "\n".join(lines if drawn else [*lines, "--out DIR draws the polar histogram."])
