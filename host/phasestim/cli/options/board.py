"""The options of every command that talks to a board."""

from pathlib import Path
from typing import Annotated

import typer

BoardOption = Annotated[
    str,
    typer.Option(
        "--board",
        metavar="B",
        help="sim, unix, qemu, rp2040, a serial port or a pyserial URL.",
        show_default=False,
    ),
]
StateOption = Annotated[
    Path | None,
    typer.Option("--state", metavar="DIR", help="The folder that holds a virtual board's flash memory."),
]
BlindOption = Annotated[bool, typer.Option("--blind", help="Hide the arms of a trial.")]
