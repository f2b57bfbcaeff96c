"""Compile the host's C: `python csrc/bindings/build_extensions.py [NAME...]`.

Each `cffi_NAME.py` beside this file gives a `FOLDER` of sources, its `DECLARATIONS` and `FLAGS`, and perhaps
more `SOURCE`. They become a plain shared library, and the module `phasestim._native.NAME` that opens it with
cffi. Neither knows Python's C interface, so one build serves every version of Python.
"""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cffi import FFI

from compilers import Target, compiler_for, this_system

BINDINGS = Path(__file__).resolve().parent
IN_PLACE = BINDINGS.parents[1] / "host" / "phasestim" / "_native"

# Fused multiply-adds round differently, and would make results depend on the processor.
COMMON_FLAGS = ("-g0", "-DNDEBUG", "-ffp-contract=off", "-fno-math-errno")
_LIBRARY_FLAGS = {
    "win32": (),
    "darwin": ("-fPIC", "-mmacosx-version-min=11.0"),
    "linux": ("-fPIC", "-fno-semantic-interposition", "-Wl,-z,defs", "-lm"),
}
_OPENING = "\nfrom phasestim._native import open_library\n\nlib = open_library(ffi, {library!r})\n"


def build(destination: Path, names: Sequence[str] = (), target: Target | None = None) -> list[Path]:
    """Build the named modules, or all, into `destination`, and return their files."""
    target = target or this_system()
    files = []
    for name in names or sorted(path.stem.removeprefix("cffi_") for path in BINDINGS.glob("cffi_*.py")):
        binding = runpy.run_path(str(BINDINGS / f"cffi_{name}.py"))
        with tempfile.TemporaryDirectory() as scratch:
            library = Path(scratch, f"lib{name}{target.library_suffix}")
            _compile(binding, target, library)
            module = _write_module(binding["DECLARATIONS"], name, library)
            files += [_put(library, destination), _put(module, destination)]
        # An extension module left by an earlier build would be imported instead.
        for extension in (f"{name}.abi3.so", f"{name}.pyd"):
            (destination / extension).unlink(missing_ok=True)
    return files


def _compile(binding: dict[str, Any], target: Target, library: Path) -> None:
    sources = sorted(binding["FOLDER"].rglob("*.c"))
    if "SOURCE" in binding:
        sources.append(library.with_name("binding.c"))
        sources[-1].write_text(binding["SOURCE"], encoding="utf-8")
    command = [*compiler_for(target), "-shared", *COMMON_FLAGS, *binding["FLAGS"], "-I", binding["FOLDER"]]
    command += [*sources, *_LIBRARY_FLAGS.get(target.system, _LIBRARY_FLAGS["linux"]), "-o", library.name]
    subprocess.run(command, cwd=library.parent, stdin=subprocess.DEVNULL, check=True)


def _write_module(declarations: str, name: str, library: Path) -> Path:
    ffi = FFI()
    ffi.cdef(declarations)
    ffi.set_source(name, None)
    module = Path(ffi.compile(tmpdir=str(library.parent)))
    with module.open("a", encoding="utf-8") as file:
        file.write(_OPENING.format(library=library.name))
    return module


def _put(file: Path, destination: Path) -> Path:
    # Writing over a library in place would crash a process that has it loaded.
    staged = destination / f".{os.getpid()}.partial"
    shutil.copy(file, staged)
    return staged.replace(destination / file.name)


if __name__ == "__main__":
    build(IN_PLACE, sys.argv[1:])
