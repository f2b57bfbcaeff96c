"""Hatch hook: put the compiled C, the ready firmware and the sources of boards into the wheel.

`PHASESTIM_TARGET` names one of `compilers.TARGETS`. Such a wheel is for other computers, so it must have all
of its firmware. Otherwise firmware that cannot be built now is built on first use.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).parent))
from build_extensions import IN_PLACE, build
from compilers import TARGETS, ZIG_REQUIREMENT, Target, needs_zig, this_system

BUNDLED = (
    "csrc/core",
    "csrc/bindings/micropython",
    "firmware/ports",
    "hil",
    "tests/__init__.py",
    "tests/plans.py",
)
_CHOSEN = os.environ.get("PHASESTIM_TARGET")


class WheelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [ZIG_REQUIREMENT] if needs_zig(_target()) else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root, target = Path(self.root), _target()
        for_unix_board = ["x64"] if target.triple.startswith("x86_64-linux") else []
        if version == "editable":
            build(IN_PLACE)
            _package_firmware(root, IN_PLACE, for_unix_board)
            return
        self._scratch = tempfile.TemporaryDirectory()
        scratch = Path(self._scratch.name)
        build(scratch, target=target)
        _package_firmware(root, scratch, ["armv6m", "armv7emsp", *for_unix_board])
        included = build_data["force_include"]
        included |= {str(path): f"phasestim/_native/{path.name}" for path in scratch.iterdir()}
        included |= {str(root / path): f"phasestim/_bundled/{path}" for path in BUNDLED}
        build_data.update(pure_python=False, tag=f"py3-none-{target.wheel_tag}")


def _target() -> Target:
    if _CHOSEN and _CHOSEN not in TARGETS:
        raise SystemExit(f"PHASESTIM_TARGET is {_CHOSEN!r}. Choose from {', '.join(TARGETS)}.")
    return TARGETS[_CHOSEN] if _CHOSEN else this_system()


def _package_firmware(root: Path, folder: Path, architectures: list[str]) -> None:
    folders = [str(root / "host"), str(root / "firmware"), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, folders))}
    command = [sys.executable, "-B", "-m", "phasestim.toolchain.packaging", str(folder), *architectures]
    subprocess.run(command, env=environment, check=bool(_CHOSEN))
