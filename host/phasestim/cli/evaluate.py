"""`phasestim evaluate`."""

from typing import TYPE_CHECKING

import typer

from phasestim.cli.options.fit import FitOptions, with_detector_options
from phasestim.cli.options.prediction import HorizonOption, OccurrenceOption, prediction_summary
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar, table

if TYPE_CHECKING:
    from phasestim.fitting.evaluation.evaluate import Evaluation
    from phasestim.fitting.evaluation.scoring import RecordScore, Scores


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
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Score the detector's fit on one patient, leaving one seizure out at a time.

    Example: phasestim evaluate seizure1.edf seizure2.edf seizure3.edf night.edf
    """
    from phasestim.fitting.evaluation.evaluate import evaluate

    with progress_bar() as progress:
        result = evaluate(
            reading.open_all(paths),
            seed=seed,
            horizon_s=horizon_s,
            occurrence_s=occurrence_s,
            progress=progress,
            **settings,
        )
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
    ]
    return "\n".join([*lines, "", prediction_summary(result.warnings)] if result.warnings else lines)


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
