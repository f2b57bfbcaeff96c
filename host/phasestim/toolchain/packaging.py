"""The ready firmware that a package carries: `python -m phasestim.toolchain.packaging FOLDER ARCH...`."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from phasestim.errors import PhasestimError
from phasestim.toolchain.build import firmware_folder
from phasestim.toolchain.native import native_module
from phasestim.toolchain.prebuilt import prebuilt_name


def package_firmware(folder: Path, architectures: Sequence[str]) -> bool:
    """Put each architecture's module and whole firmware in `folder`. False if any could not be built."""
    complete = True
    for arch in architectures:
        try:
            module = native_module(arch)
            firmware = firmware_folder(arch, module)
        except PhasestimError as error:
            print(f"The {arch} firmware is left to be built on first use: {error}", file=sys.stderr)
            complete = False
            continue
        (folder / prebuilt_name(arch)).parent.mkdir(exist_ok=True)
        shutil.copyfile(module, folder / prebuilt_name(arch))
        if not (folder / firmware.name).exists():
            shutil.copytree(firmware, folder / firmware.name)
    return complete


if __name__ == "__main__":
    sys.exit(not package_firmware(Path(sys.argv[1]), sys.argv[2:]))
