"""The core as a MicroPython native module.

The steps are those of MicroPython's `dynruntime.mk`, run without make, which cannot take paths with spaces.
"""

import platform
import sys
from collections.abc import Sequence
from pathlib import Path

from phasestim.errors import BoardError, InputError
from phasestim.support.sources import source_root
from phasestim.toolchain.cache import cached
from phasestim.toolchain.programs import ARM_GCC, identity, require, run
from phasestim.toolchain.sources import micropython_source

MODULE_FILE = "phasestim_core.mpy"
MPY_VERSION = (6, 3)

# No float crosses the module's boundary, so the soft-float ABI suits boards with an FPU too.
CPU_FLAGS = {
    "x64": ("-fno-stack-protector", "-fcf-protection=none", "-fno-asynchronous-unwind-tables"),
    "armv6m": ("-mthumb", "-mcpu=cortex-m0plus"),
    "armv7emsp": ("-mthumb", "-mcpu=cortex-m4", "-mfloat-abi=soft", "-mno-unaligned-access"),
}
ARCHITECTURES = tuple(CPU_FLAGS)

_CODE_FLAGS = (
    *("-std=c99", "-Os", "-fpic", "-fno-common", "-U_FORTIFY_SOURCE", "-ffreestanding"),
    "-fno-tree-loop-distribute-patterns",  # or GCC would turn the loop in memset into a call to memset
)
# What runs on every sample is compiled for speed, and the rest for size.
_FAST_SOURCES = ("band.c", "channels.c", "fixed.c", "module.c")
_BINDING_FLAGS = ("-DNDEBUG", "-DNO_QSTR", "-DMICROPY_ENABLE_DYNRUNTIME", "-DMP_CONFIGFILE=<config.h>")


def native_module(arch: str, *, core: Path | None = None, flags: Sequence[str] = ()) -> Path:
    """The path of `phasestim_core.mpy` for `arch`, built on first use.

    `core` is a folder of C sources to use instead of the project's core; `flags` go to the compiler.
    """
    sources = core or core_folder()
    inputs: list[Path | str] = [arch, identity(compiler(arch)), *flags, *module_sources(sources)]
    folder = cached(f"module-{arch}", inputs, lambda staging: _build(arch, sources, flags, staging))
    return folder / MODULE_FILE


def module_sources(core: Path | None = None) -> list[Path]:
    """Every file of the project that shapes the module."""
    folders = (core or core_folder(), _binding_folder())
    return [Path(__file__), *(path for folder in folders for path in sorted(folder.glob("*.[ch]")))]


def core_folder() -> Path:
    """Where the core's C sources are."""
    return source_root() / "csrc" / "core"


def compiler(arch: str) -> str:
    """The name of the C compiler for `arch`."""
    if arch not in ARCHITECTURES:
        raise InputError(f"There is no architecture {arch!r}. Choose from {', '.join(ARCHITECTURES)}.")
    if arch != "x64":
        return ARM_GCC
    if not builds_x64():
        raise BoardError("The x64 module can be built only on x86-64 Linux. Use --board sim or qemu here.")
    return "gcc"


def builds_x64() -> bool:
    """Whether this machine's own compiler makes objects that the x64 module can be linked from."""
    return sys.platform == "linux" and platform.machine() == "x86_64"


def compile_core(arch: str, core: Path, flags: Sequence[str], folder: Path) -> Path:
    """Compile the core, as boards get it, into one object in `folder` that needs no library."""
    doing = f"Compiling the core for {arch}"
    sources = [*sorted(core.glob("*.c")), _binding_folder() / "freestanding.c"]
    objects = [folder / f"{source.name}.o" for source in sources]
    for source, target in zip(sources, objects, strict=True):
        run([*_compile(arch, source, flags), "-fvisibility=hidden", "-o", target], folder, doing)
    # The .mpy linker reads no archives, so any helper from libgcc is linked in here.
    linker = [require(compiler(arch)), *CPU_FLAGS[arch], "-nostdlib", "-r"]
    run([*linker, *objects, "-lgcc", "-o", "core.o"], folder, doing)
    for target in objects:
        target.unlink()
    return folder / "core.o"


def _build(arch: str, core: Path, flags: Sequence[str], folder: Path) -> None:
    micropython = micropython_source()
    binding = _binding_folder() / "module.c"
    linker: list[str | Path] = [sys.executable, micropython / "tools" / "mpy_ld.py", "--arch", arch]
    includes: list[str | Path] = ["-I.", "-I", core, "-isystem", micropython]
    doing = f"Building the native module for {arch}"
    run([*linker, "--preprocess", "-o", "config.h", binding], folder, doing)
    run([*_compile(arch, binding, flags), *_BINDING_FLAGS, *includes, "-o", "module.o"], folder, doing)
    run([*_compile(arch, _binding_folder() / "entry.c", flags), "-o", "entry.o"], folder, doing)
    objects = ["entry.o", "module.o", compile_core(arch, core, flags, folder).name]
    run([*linker, "--qstrs", "config.h", "-o", MODULE_FILE, *objects], folder, doing)
    for name in ("config.h", *objects):
        (folder / name).unlink()


def _compile(arch: str, source: Path, flags: Sequence[str]) -> list[str | Path]:
    speed = ["-O2"] if source.name in _FAST_SOURCES else []
    return [require(compiler(arch)), *CPU_FLAGS[arch], *_CODE_FLAGS, *speed, *flags, "-c", source]


def _binding_folder() -> Path:
    return source_root() / "csrc" / "bindings" / "micropython"
