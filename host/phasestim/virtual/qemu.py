"""The command that runs the firmware on an emulated Cortex-M."""

import os
import shutil
from pathlib import Path

from phasestim.errors import BoardError, InputError
from phasestim.support.files import PathLike
from phasestim.toolchain.build import firmware_folder
from phasestim.toolchain.cache import cached
from phasestim.toolchain.port import micropython_image
from phasestim.toolchain.programs import ARM_GCC, QEMU, missing, require

_MAIN = "from phasestim_firmware.boards.qemu import main\n\nmain()\n"
_LONGEST_FOLDER_BYTES = 1023  # HOST_FOLDER_BYTES in the port's flash.c


def qemu_command(state_dir: PathLike, *, module: Path | None = None, blank: bool = False) -> list[str]:
    """The command line of an emulated board, with all that it needs built.

    The link is the process's standard input and output, and its flash is `state_dir`. It boots into the
    firmware, with `module` in place of the armv6m native module if one is given. A `blank` board has only
    MicroPython, like a new Pico.
    """
    if problem := missing(QEMU, ARM_GCC):
        raise BoardError(problem)
    state = Path(state_dir).absolute()
    if len(os.fsencode(state)) > _LONGEST_FOLDER_BYTES:
        raise InputError(
            f"The state folder's path is over {_LONGEST_FOLDER_BYTES} bytes. Choose a shorter one."
        )
    state.mkdir(parents=True, exist_ok=True)
    # QEMU reads a doubled comma as a comma.
    folders = f"{'' if blank else _rom(module)}\n{state}".replace(",", ",,")
    return [
        *(require(QEMU), "-machine", "mps2-an386", "-nodefaults", "-no-user-config", "-display", "none"),
        *("-accel", "tcg,tb-size=32"),
        *("-chardev", "stdio,id=link,signal=off", "-serial", "chardev:link"),
        *("-semihosting-config", f"enable=on,target=native,arg={folders}"),
        *("-kernel", str(micropython_image())),
    ]


def _rom(module: Path | None) -> Path:
    firmware = firmware_folder("armv6m", module)

    def assemble(folder: Path) -> None:
        shutil.copytree(firmware, folder, dirs_exist_ok=True)
        (folder / "main.py").write_text(_MAIN)

    return cached("rom", [firmware.name, _MAIN], assemble)
