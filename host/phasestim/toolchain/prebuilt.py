"""The x64 module, built with the package, so that `--board unix` needs neither compiler nor download.

The package's build runs `python -m phasestim.toolchain.prebuilt FOLDER`.
"""

import shutil
import sys
from pathlib import Path

from phasestim.errors import PhasestimError
from phasestim.toolchain.cache import digest
from phasestim.toolchain.native import builds_x64, module_sources, native_module

_NATIVE_FOLDER = Path(__file__).resolve().parents[1] / "_native"


def prebuilt_module(arch: str) -> Path | None:
    """The module that came with the package, unless there is none or the sources have changed since."""
    path = _NATIVE_FOLDER / _name(arch)
    return path if path.is_file() else None


def prebuild(folder: Path) -> None:
    """Put the x64 module in `folder`, if this machine can build it. Otherwise first use will try."""
    if builds_x64():
        try:
            shutil.copyfile(native_module("x64"), folder / _name("x64"))
        except PhasestimError as error:
            print(f"The unix board's module is left to be built on first use: {error}", file=sys.stderr)


def _name(arch: str) -> str:
    return f"{arch}-{digest(module_sources())}.mpy"


if __name__ == "__main__":
    prebuild(Path(sys.argv[1]))
