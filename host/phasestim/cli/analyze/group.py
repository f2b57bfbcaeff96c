"""`phasestim analyze`: the group of published analyses, and the files that each of them writes.

Each sibling module adds its command by defining `register_analysis(group)`.
"""

import dataclasses
import importlib
import json
import pkgutil
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasestim.cli.output import jsonable, note
from phasestim.support.files import check_writable, write_atomically, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from phasestim.report.style import Tables

OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Write the JSON, CSV tables and figures into this folder."),
]
SurrogatesOption = Annotated[int, typer.Option(metavar="N", help="Surrogates in each test.")]
LevelOption = Annotated[float, typer.Option(metavar="P", help="The significance level.")]
WindowOption = Annotated[float, typer.Option(metavar="S", help="The length of a window.")]
BandsOption = Annotated[
    list[str] | None,
    typer.Option("--band", metavar="LOW-HIGH", help="A band in Hz, in place of the paper's. Repeatable."),
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Apply a published analysis to recordings.\n\n"
        "Example: phasestim analyze states seizure1.edf seizure2.edf --out results",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if found.name != "group":
            importlib.import_module(f"phasestim.cli.analyze.{found.name}").register_analysis(group)
    app.add_typer(group, name="analyze")


def check_out(folder: Path | None, name: str) -> None:
    """Refuse a folder that cannot be written before the analysis is run."""
    if folder is not None:
        check_writable(folder / f"{name}.json")


def without_bulk(value: Any) -> Any:
    """Drop the dataclass fields marked `repr=False`: long arrays, which go to the tables and not to JSON."""
    if dataclasses.is_dataclass(value):
        return {f.name: without_bulk(getattr(value, f.name)) for f in dataclasses.fields(value) if f.repr}
    return [without_bulk(item) for item in value] if isinstance(value, tuple) else value


def write_outputs(
    folder: Path,
    name: str,
    result: object,
    tables: "Tables",
    figures: Iterable[tuple[str, "Figure"]],
) -> None:
    """Write NAME.json, NAME-KEY.csv for each (header, rows) table, and NAME-KEY.png for each (key, figure).

    An empty key gives NAME.png. A missing number becomes null in JSON and an empty cell in CSV.
    """
    from phasestim.report.style import save_figure

    def path(key: str, suffix: str) -> Path:
        return folder / (f"{name}-{key}.{suffix}" if key else f"{name}.{suffix}")

    write_atomically(path("", "json"), json.dumps(jsonable(result), allow_nan=False) + "\n")
    for key, (header, rows) in tables.items():
        write_table(path(key, "csv"), header, map(jsonable, rows))
    for key, figure in figures:
        save_figure(figure, path(key, "png"))
    note(f"Wrote {path('', 'json')}, with its tables and figures beside it.")
