"""Finding and running the compilers and the emulator."""

import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from phasestim.errors import BoardError

ARM_GCC = "arm-none-eabi-gcc"
QEMU = "qemu-system-arm"

_SHOWN_OUTPUT_LINES = 20
_INSTALLERS = {
    "apt-get": "sudo apt-get install --no-install-recommends",
    "dnf": "sudo dnf install",
    "pacman": "sudo pacman -S",
    "brew": "brew install",
}
_PACKAGES = {
    ARM_GCC: {
        "apt-get": "gcc-arm-none-eabi libnewlib-arm-none-eabi",
        "dnf": "arm-none-eabi-gcc-cs arm-none-eabi-newlib",
        "pacman": "arm-none-eabi-gcc arm-none-eabi-newlib",
        "brew": "gcc-arm-embedded",
    },
    QEMU: {"brew": "qemu"},
    "gcc": {"apt-get": "gcc libc6-dev"},
}


def missing(*programs: str) -> str | None:
    """Which of `programs` are not installed, and the command that installs them; None if all are."""
    absent = [program for program in programs if shutil.which(program) is None]
    return f"Cannot find {' or '.join(absent)}. {_how_to_install(*absent)}" if absent else None


def require(program: str) -> str:
    """The path of `program`, or an error with the command that installs it."""
    found = shutil.which(program)
    if found is None:
        raise BoardError(missing(program))
    return str(Path(found).absolute())


def identity(program: str) -> str:
    """Text that changes when `program` is replaced, for cache keys; cheaper than asking its version."""
    path = Path(require(program)).resolve()
    return f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}"


def run(command: Sequence[str | Path], folder: Path, doing: str) -> str:
    """Run a build step in `folder` and return what it printed."""
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        output = (done.stdout + done.stderr).strip().splitlines()[-_SHOWN_OUTPUT_LINES:]
        if Path(command[0]).name == ARM_GCC and any(".h: No such file" in line for line in output):
            output.append(f"The compiler's C library may be missing. {_how_to_install(ARM_GCC)}")
        raise BoardError("\n".join([f"{doing} failed:", *output]))
    return done.stdout


def _how_to_install(*programs: str) -> str:
    if sys.platform == "win32":
        return "Install it and put its folder on PATH."
    usual = "brew" if sys.platform == "darwin" else "apt-get"
    manager = next(filter(shutil.which, _INSTALLERS), usual)
    packages = " ".join(_PACKAGES.get(program, {}).get(manager, program) for program in programs)
    return f"To install: {_INSTALLERS[manager]} {packages}"
