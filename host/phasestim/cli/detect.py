"""`phasestim detect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.options.recording import ReadOptions, RecordingArgument, with_replay_options
from phasestim.cli.output import JsonOption, emit, progress_bar, table
from phasestim.support.files import check_outputs

if TYPE_CHECKING:
    from phasestim.core.detect import Detections


def register(app: typer.Typer) -> None:
    app.command("detect")(_detect)


@with_replay_options
def _detect(
    plan_path: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan.", show_default=False)],
    path: RecordingArgument,
    reading: ReadOptions,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="Write the detections as SzCORE events.tsv."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a plan over a recording, with the board's core on this computer.

    Example: phasestim detect plan.json night.edf -o events.tsv
    """
    from phasestim.core.detect import detect
    from phasestim.plan import load_plan

    check_outputs([out], [plan_path, path, *map(Path, reading.events)])
    plan, recording = load_plan(plan_path), reading.open(path, quiet=True)
    with progress_bar() as progress:
        found = detect(plan, recording, progress=progress)
    if out:
        from phasestim.fitting.evaluation.scoring import write_events_tsv

        write_events_tsv(
            out, [(event.onset_s, event.offset_s) for event in found.detections], found.duration_s
        )
    emit(found, events_summary(recording.name, found), as_json)


def events_summary(name: str, found: "Detections") -> str:
    """Count a run's events, and list them in order of time."""
    therapies = [f"therapy, arm {arm}" for arm in found.therapy_arms] or ["therapy"] * len(found.therapies)
    kinds = ["detection"] * len(found.detections) + ["warning"] * len(found.warnings) + therapies
    every = [*found.detections, *found.warnings, *found.therapies]
    events = sorted(zip(every, kinds, strict=True), key=lambda row: row[0].onset_s)
    counts = (
        f"{name}, {found.duration_s:g} s. Detections: {len(found.detections)}. "
        f"Warnings: {len(found.warnings)}. Therapies: {len(found.therapies)}."
    )
    if found.pulses_s:
        counts += f" Phase-locked pulses: {len(found.pulses_s)}."
    rows = [(kind, f"{event.onset_s:.2f}", f"{event.offset_s:.2f}") for event, kind in events]
    return f"{counts}\n{table(['event', 'from (s)', 'to (s)'], rows)}" if rows else counts
