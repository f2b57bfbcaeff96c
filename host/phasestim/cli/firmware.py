"""`phasestim firmware build` and `phasestim firmware install`."""

from pathlib import Path
from typing import Annotated

import typer

from phasestim.cli.output import JsonOption, emit, progress_bar, table


def build(
    arch: Annotated[
        list[str] | None,
        typer.Option(
            "--arch",
            metavar="NAME",
            help="armv6m (Pico), armv7emsp (Pico 2) or x64 (--board unix); repeatable. Default: all.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="DIR", help="Also copy the files to DIR/ARCH.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Compile the core as a MicroPython native module, and precompile the Python glue.

    Example: phasestim firmware build --arch armv6m --out build/
    """
    from phasestim.toolchain.build import build_firmware

    with progress_bar() as progress:
        builds = build_firmware(arch or (), out, progress)
    rows = [(made.arch, made.module_bytes, made.total_bytes, made.folder) for made in builds]
    emit({"builds": builds}, table(("architecture", "module bytes", "all bytes", "folder"), rows), as_json)


def install(
    port: Annotated[
        str | None,
        typer.Option(
            "--board", "--port", metavar="PORT", help="Serial port or pyserial URL. Default: the only Pico."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Copy the firmware to a Pico or Pico 2 that runs MicroPython, check it and start it. The plan stays.

    Example: phasestim firmware install --board /dev/ttyACM0
    """
    from phasestim.board.install import install_firmware

    with progress_bar() as progress:
        done = install_firmware(port, progress)
    lines = [
        f"Installed and verified {done.files} files ({done.total_bytes:,} bytes, {done.arch}) on the "
        f"{done.board} at {done.port}, MicroPython {done.micropython}. The firmware is running, disarmed.",
        "It holds no plan yet." if done.plan_crc is None else f"It still holds plan {done.plan_crc:08x}.",
    ]
    if done.old_main_saved_as:
        lines.append(f"The board's own main.py is now {done.old_main_saved_as}.")
    emit(done, "\n".join(lines), as_json)


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Build the firmware, or put it on a board.\n\nExample: phasestim firmware install",
    )
    group.command()(build)
    group.command()(install)
    app.add_typer(group, name="firmware")
