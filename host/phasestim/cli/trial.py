"""`phasestim trial ...`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.options.board import StateOption
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar, table

if TYPE_CHECKING:
    from phasestim.analysis.trial.analysis import TrialResult


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None, callback=_group)
    group.command("design")(_design)
    group.command("report")(_report)
    app.add_typer(group, name="trial")


def _group() -> None:
    """Randomised trials that a board runs by itself.

    Example: phasestim trial design plan.json --arm sham --arm fitted -o trial.json
    """


def _design(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan that stimulates.", show_default=False)],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="PLAN", help="The plan to write.")],
    arms: Annotated[
        list[str] | None,
        typer.Option(
            "--arm",
            metavar="ARM",
            help="sham, fitted, or NAME:KEY=VALUE,... with keys of the plan's stimulation. Up to 8; "
            "by default sham and fitted.",
        ),
    ] = None,
    seed: SeedOption = 0,
    blind: Annotated[bool, typer.Option("--blind", help="Have status and monitor hide the arms.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a plan whose board gives each episode one of several arms, in randomised blocks.

    Example: phasestim trial design plan.json --arm sham --arm fitted --arm fast:frequency_hz=130 -o t.json
    """
    from phasestim.report.wording import arms_in_words
    from phasestim.workflows.trial.design import USUAL_ARMS, design_trial

    designed = design_trial(plan, arms or USUAL_ARMS, out, seed=seed, blind=blind)
    lines = [
        table(["arm", "gives"], arms_in_words(designed).items()),
        "",
        f"Every {len(designed.arms)} episodes hold each arm once, in an order drawn from the seed {seed}.",
        f"All are within the safety limits, and share {designed.limits.per_day:,} bursts a day, sham too.",
        f"Wrote {out}.",
    ]
    emit(designed, "\n".join(lines), as_json)


def _report(
    logs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[LOG]...", help="Files from `log --csv`.", show_default=False),
    ] = None,
    board: Annotated[
        str | None, typer.Option("--board", metavar="B", help="The board that runs the trial.")
    ] = None,
    state: StateOption = None,
    plan: Annotated[
        Path | None, typer.Option("--plan", metavar="PLAN", help="The trial's plan, if not the board's.")
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option("--events", metavar="FILE", help="Measure by a reviewer's marks of the seizures."),
    ] = None,
    seizures: Annotated[
        list[str] | None, typer.Option("--seizure", metavar="ONSET:OFFSET", help="One such mark. Repeatable.")
    ] = None,
    shortening: Annotated[
        float, typer.Option("--shortening", metavar="SHARE", help="The effect that is worth finding.")
    ] = 0.25,
    report: Annotated[
        Path | None, typer.Option("--report", "--out", "-o", metavar="FILE", help="Write an HTML page.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare each arm with sham: the effect, its interval, p, and the episodes still needed.

    Example: phasestim trial report --board /dev/ttyACM0 --report trial.html
    """
    from phasestim.report.trial import explanation
    from phasestim.workflows.trial.report import report_trial

    with progress_bar() as progress:
        result = report_trial(
            board,
            state,
            logs=logs or (),
            plan=plan,
            events=events,
            seizures=seizures or (),
            shortening=shortening,
            report=report,
            progress=progress,
        )
    lines = [trial_table(result), "", *explanation(result), *([f"Wrote {report}."] if report else [])]
    emit(result, "\n".join(lines), as_json)


def trial_table(result: "TrialResult") -> str:
    from phasestim.report.trial import HEADER, arm_row

    return table(HEADER, map(arm_row, result.arms))
