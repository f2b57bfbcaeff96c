"""Finding and running the compilers and the emulator."""

import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from phasestim.errors import BoardError

ARM_GCC = "arm-none-eabi-gcc"
QEMU = "qemu-system-arm"
NODE = "node"
NPM = "npm"

_SHOWN_OUTPUT_LINES = 20
_INSTALLERS = {
    "apt-get": "sudo apt-get install --no-install-recommends",
    "dnf": "sudo dnf install",
    "pacman": "sudo pacman -S",
    "brew": "brew install",
    "winget": "winget install",
}
_PACKAGES = {
    ARM_GCC: {
        "apt-get": "gcc-arm-none-eabi libnewlib-arm-none-eabi",
        "dnf": "arm-none-eabi-gcc-cs arm-none-eabi-newlib",
        "pacman": "arm-none-eabi-gcc arm-none-eabi-newlib",
        "brew": "gcc-arm-embedded",
        "winget": "Arm.GnuArmEmbeddedToolchain",
    },
    QEMU: {"brew": "qemu"},
    NODE: {"apt-get": "nodejs npm", "dnf": "nodejs npm", "pacman": "nodejs npm"},
    NPM: {"brew": "node"},
    "gcc": {"apt-get": "gcc libc6-dev"},
}


def missing(*programs: str) -> str | None:
    """Which of `programs` are not installed, and the command that installs them; None if all are."""
    lacking = absent(*programs)
    return f"Cannot find {' or '.join(lacking)}. To install: {install_command(*lacking)}" if lacking else None


def absent(*programs: str) -> list[str]:
    """Those of `programs` that are not installed."""
    return [program for program in programs if shutil.which(program) is None]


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
            output.append(f"The compiler's C library may be missing. To install: {install_command(ARM_GCC)}")
        raise BoardError("\n".join([f"{doing} failed:", *output]))
    return done.stdout


def install_command(*programs: str) -> str:
    """The line that installs `programs`, for this computer's package manager."""
    usual = {"darwin": "brew", "win32": "winget"}.get(sys.platform, "apt-get")
    manager = next(filter(shutil.which, _INSTALLERS), usual)
    packages = " ".join(_PACKAGES.get(program, {}).get(manager, program) for program in programs)
    return f"{_INSTALLERS[manager]} {packages}"
