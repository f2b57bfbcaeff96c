"""Hatch hook: put the compiled modules, and the sources that boards are built from, into the wheel."""

import os
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUNDLED = (
    "csrc/core",
    "csrc/bindings/micropython",
    "firmware/ports",
    "hil",
    "tests/__init__.py",
    "tests/plans.py",
)


class WheelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        builder = runpy.run_path(str(root / "csrc/bindings/build_extensions.py"))
        if version == "editable":
            builder["build"](builder["IN_PLACE"])
            _prebuild_for_micropython(root, builder["IN_PLACE"])
            return
        self._scratch = tempfile.TemporaryDirectory()
        included = build_data["force_include"]
        scratch = Path(self._scratch.name)
        for module in (*builder["build"](scratch), *_prebuild_for_micropython(root, scratch)):
            included[str(module)] = f"phasestim/_native/{module.name}"
        for path in BUNDLED:
            included[str(root / path)] = f"phasestim/_bundled/{path}"
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")


def _prebuild_for_micropython(root: Path, folder: Path) -> list[Path]:
    """The unix board's native module. If it cannot be built now, its first use tries again."""
    search_path = os.pathsep.join(filter(None, [str(root / "host"), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-B", "-m", "phasestim.toolchain.prebuilt", str(folder)]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": search_path}, check=False)
    return list(folder.glob("*.mpy"))
