"""`phasestim doctor`."""

import typer

from phasestim.cli.output import JsonOption, emit, progress_bar


def register(app: typer.Typer) -> None:
    app.command("doctor")(_doctor)


def _doctor(as_json: JsonOption = False) -> None:
    """List what works on this computer, and how to mend what does not.

    The exit status is 1 only if fitting or the sim board does not work.

    Example: phasestim doctor
    """
    from phasestim.workflows.doctor import doctor

    with progress_bar() as progress:
        found = doctor(progress)
    width = max(len(check.name) for check in found.checks)
    lines = [f"phasestim {found.version} on Python {found.python}, {found.system}", ""]
    for check in found.checks:
        lines.append(f"{'ok' if check.ok else 'no'}  {check.name:{width}}  {check.detail}")
        if check.fix:
            lines.append(f"    {'':{width}}  to mend: {check.fix}")
    emit(found, "\n".join(lines), as_json)
    if not found.usable:
        raise typer.Exit(1)
