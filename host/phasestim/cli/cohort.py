"""`phasestim cohort`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.options.fit import FitOptions, with_cohort_fit_options
from phasestim.cli.options.recording import ReadOptions, with_cohort_options
from phasestim.cli.output import JsonOption, SeedOption, emit, note, progress_bar, table
from phasestim.errors import InputError

if TYPE_CHECKING:
    from phasestim.workflows.cohort import Cohort, SubjectResult


def register(app: typer.Typer) -> None:
    app.command("cohort")(_cohort)


@with_cohort_options
@with_cohort_fit_options
def _cohort(
    bids_dir: Annotated[Path, typer.Argument(metavar="BIDS_DIR", help="The folder with the sub-* folders.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="OUT", help="The folder for the results.")],
    reading: ReadOptions,
    settings: FitOptions,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Also redo the subjects that are done.")] = False,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Fit and evaluate every subject of a BIDS data set.

    A subject that fails does not stop the rest, and makes the exit status 2. A rerun skips what is done.

    Example: phasestim cohort ds004100 -o results --workers 4
    """
    from phasestim.workflows.cohort import cohort

    with progress_bar() as progress:
        result = cohort(
            bids_dir,
            out,
            workers=workers,
            scheduler=scheduler,
            force=force,
            reading=reading.shared(),
            progress=progress,
            seed=seed,
            **settings,
        )
    emit(result, _summary(result), as_json)
    for row in result.subjects:
        for message in row.warnings:
            if not message.startswith("Passed over"):  # That was said as it was found.
                note(f"warning: {row.subject}: {message}")
        if row.error:
            note(f"error: {row.subject}: {row.error}")
    if result.failed:
        raise typer.Exit(InputError.exit_status)


def _summary(result: "Cohort") -> str:
    header = ["subject", "status", "stimulation", "found", "false alarms", "delay (s)", "warnings"]
    counts = f"{result.done} done, {result.skipped} skipped, {result.failed} failed. Wrote {result.summary}."
    return f"{table(header, map(_row, result.subjects))}\n{counts}"


def _row(row: "SubjectResult") -> list[object]:
    stimulation = f"{row.frequency_hz:.1f} Hz, {len(row.sites)} sites" if row.frequency_hz else "none"
    scores = ["-", "-"]
    if row.seizures:
        scores = [f"{row.detected} of {row.seizures}", f"{row.false_alarms} in {row.hours:.2g} h"]
    delay = "-" if row.median_latency_s is None else f"{row.median_latency_s:.1f}"
    return [row.subject, row.status, "-" if row.error else stimulation, *scores, delay, len(row.warnings)]
