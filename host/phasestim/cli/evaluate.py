"""`phasestim evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.options.fit import FitOptions, with_detector_options
from phasestim.cli.options.prediction import HorizonOption, OccurrenceOption, prediction_summary
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar, table
from phasestim.support.files import check_outputs

if TYPE_CHECKING:
    from phasestim.fitting.detector.trade_off import OperatingPoint
    from phasestim.fitting.evaluation.evaluate import Evaluation
    from phasestim.fitting.evaluation.scoring import RecordScore, Scores

_BAR_WIDTH = 20


def register(app: typer.Typer) -> None:
    app.command("evaluate")(_evaluate)


@with_read_options
@with_detector_options
def _evaluate(
    paths: RecordingsArgument,
    reading: ReadOptions,
    settings: FitOptions,
    horizon_s: HorizonOption = 10.0,
    occurrence_s: OccurrenceOption = 600.0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the trade-off, as .png, .svg or .pdf.")
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Score the detector's fit on one patient, leaving one seizure out at a time.

    It also shows the delay, the seizures found and the false alarms at other false-alarm rates.

    Example: phasestim evaluate seizure1.edf seizure2.edf seizure3.edf night.edf --plot trade-off.png
    """
    from phasestim.fitting.evaluation.evaluate import evaluate

    recordings = reading.open_all(paths)
    if plot:
        from phasestim.report.fit.trade_off import trade_off_figure
        from phasestim.report.style import figure_format, save_figure

        figure_format(plot)
        check_outputs([plot], [recording.path for recording in recordings])
    with progress_bar() as progress:
        result = evaluate(
            recordings,
            seed=seed,
            horizon_s=horizon_s,
            occurrence_s=occurrence_s,
            progress=progress,
            **settings,
        )
    if plot:
        save_figure(trade_off_figure(result.trade_off), plot)
    emit(result, _summary(result), as_json)


def _summary(result: "Evaluation") -> str:
    columns = [
        _column(scores) for scores in (result, result.baselines["line_length"], result.baselines["mpc"])
    ]
    totals = [(label, *(column[label] for column in columns)) for label in columns[0]]
    lines = [
        table(
            ["held out", "onset (s)", "delay (s)", "false alarms", "strict"], map(_record_row, result.records)
        ),
        "",
        table([f"in {result.hours:.3g} hours", "fitted", "line length alone", "MPC alone"], totals),
        "",
        "SzCORE's rules forgive an alarm up to 30 s before a seizure, and join alarms under 90 s apart.",
        "The strict counts take every alarm that begins before an onset as false.",
        "",
        _trade_off(result.trade_off),
    ]
    return "\n".join([*lines, "", prediction_summary(result.warnings)] if result.warnings else lines)


def _trade_off(points: Sequence["OperatingPoint"]) -> str:
    from phasestim.report.wording import trade_off_in_words

    longest_s = max(point.median_latency_s or 0 for point in points) or 1

    def row(point: "OperatingPoint") -> tuple[object, ...]:
        delay_s, (fewest, most) = point.median_latency_s, point.bursts_per_day
        return (
            f"{'>' if point.chosen else ' '} {point.false_alarms_per_hour_wanted:g}"
            + ("" if point.supported else " ?"),
            "-" if delay_s is None else f"{delay_s:4.1f} s {'#' * round(_BAR_WIDTH * delay_s / longest_s)}",
            f"{point.detected} of {point.seizures}",
            point.false_alarms,
            f"{fewest:,.1f} to {most:,.0f}" if fewest < 1 else f"{fewest:,.0f} to {most:,.0f}",
        )

    header = ["false alarms an hour", "median delay", "found", "false", "bursts a day"]
    lines = [
        table(header, map(row, points)),
        "",
        "Strict counts. > is the chosen rate, and ? one that is too low to be shown by this much baseline.",
        *(trade_off_in_words(point) for point in points if point.chosen),
    ]
    return "\n".join(lines)


def _record_row(record: "RecordScore") -> tuple[object, ...]:
    onset, delay = "-", "-"
    for seizure in record.seizures:
        onset = f"{seizure.onset_s:.1f}"
        unseen = "early" if seizure.detected else "missed"
        delay = unseen if seizure.latency_s is None else f"{seizure.latency_s:.1f}"
    return record.name, onset, delay, record.false_alarms, record.strict_false_alarms


def _column(scores: "Scores") -> dict[str, str]:
    least, most = scores.sensitivity_ci or (0, 1)
    lowest, highest = scores.false_alarms_per_hour_ci
    return {
        "seizures found": f"{scores.detected} of {scores.seizures}",
        "  sensitivity, 95 % CI": f"{least:.0%} to {most:.0%}",
        "median delay": "-" if scores.median_latency_s is None else f"{scores.median_latency_s:.1f} s",
        "false alarms": f"{scores.false_alarms} ({scores.false_alarms_per_hour:.3g} an hour)",
        "  per hour, 95 % CI": f"{lowest:.3g} to {highest:.3g}",
        "time in alarm": f"{scores.time_in_alarm:.1%}",
        "strict: found": str(scores.strictly_detected),
        "strict: false": str(scores.strict_false_alarms),
    }
