"""`phasestim fit`."""

from pathlib import Path
from typing import Annotated

import typer

from phasestim.cli.options.fit import FitOptions, with_fit_options
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar
from phasestim.support.files import check_outputs


def register(app: typer.Typer) -> None:
    app.command("fit")(_fit)


@with_read_options
@with_fit_options
def _fit(
    paths: RecordingsArgument,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="PLAN", help="Where to write the plan.")],
    reading: ReadOptions,
    settings: FitOptions,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    hardware: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep to this board description's inputs and rates.")
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Fit one patient's stimulation frequency, sites and detector.

    Without --amplitude-ma, --pulse-width-us and --contact-area-cm2, the plan only senses.

    Example: phasestim fit seizure1.edf seizure2.edf -o plan.json --report plan.html
    """
    from phasestim.fitting.detector.trade_off import OperatingPoint
    from phasestim.fitting.fit import fit
    from phasestim.plan import save_plan
    from phasestim.report.wording import plan_in_words, trade_off_in_words

    recordings = reading.open_all(paths)
    check_outputs([out, report], [*(recording.path for recording in recordings), hardware])
    with progress_bar() as progress:
        plan = fit(recordings, hardware=hardware, progress=progress, seed=seed, **settings)
        save_plan(plan, out)
        if report:
            from phasestim.report.fit.page import write_fit_report

            write_fit_report(plan, recordings, report, progress=progress)
    written = f"Wrote {out}{f' and {report}' if report else ''}."
    cost = [
        trade_off_in_words(OperatingPoint(**p)) for p in plan.evidence["detector"]["trade_off"] if p["chosen"]
    ]
    emit(plan, "\n".join([*plan_in_words(plan), *cost, written]), as_json)
