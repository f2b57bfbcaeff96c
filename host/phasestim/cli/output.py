"""Printing shared by all commands. Results go to standard output, all else to standard error."""

import dataclasses
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from phasestim.cli.stdout import result_stream
from phasestim.support.progress import Progress, no_progress
from phasestim.support.words import printable

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SeedOption = Annotated[int, typer.Option("--seed", min=0, max=2**32 - 1, help="Seed of every random choice.")]


def emit(result: object, summary: str, as_json: bool) -> None:
    """Print a command's result: `result` as JSON, or `summary` for a person."""
    text = json.dumps(jsonable(result), indent=2, allow_nan=False) if as_json else printable(summary, "\n")
    print(text, file=result_stream(), flush=True)


def note(message: str) -> None:
    """Print a message on standard error."""
    print(printable(message, "\n"), file=sys.stderr)


def jsonable(value: Any) -> Any:
    """Turn dataclasses, models, arrays and paths into JSON values; NaN and infinity become null."""
    if dataclasses.is_dataclass(value):
        return {field.name: jsonable(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "model_dump"):
        return jsonable(value.model_dump(mode="json"))
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out rows as aligned plain text."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a progress callback that draws on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    label = progress.TextColumn("{task.description}", markup=False)
    columns = (label, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        line = bar.add_task("Starting", total=None)
        yield lambda task, done, total: bar.update(
            line, description=printable(task), completed=done, total=total
        )
